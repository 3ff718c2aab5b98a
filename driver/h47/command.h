/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The H47's handshake.
 */
#ifndef IO8_H47_COMMAND_H
#define IO8_H47_COMMAND_H

#include "h47.h"

void h47_reset(struct h47 *h47);
void h47_lock(struct h47 *h47);
void h47_unlock(struct h47 *h47);

/* These two need the lock. */

/* Returns the bytes moved, which are all of them unless h47->errors is set */
int h47_command(struct h47 *h47, u8 command, u8 *parameters, unsigned int count,
		u8 *data, unsigned int len);
/* Run a command that fails on any error bit. @answer is one byte, or NULL. */
int h47_query(struct h47 *h47, u8 command, u8 *parameters, unsigned int count, u8 *answer);

#endif /* IO8_H47_COMMAND_H */
