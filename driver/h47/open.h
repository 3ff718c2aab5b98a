/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Opening an H47 drive.
 */
#ifndef IO8_H47_OPEN_H
#define IO8_H47_OPEN_H

#include "h47.h"

extern const struct block_device_operations h47_block_ops;

/* Identify the diskette that is in the drive. The page cache must be empty. */
int h47_revalidate(struct h47_unit *unit);

#endif /* IO8_H47_OPEN_H */
