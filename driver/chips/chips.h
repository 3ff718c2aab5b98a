/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef IO8_CHIPS_CHIPS_H
#define IO8_CHIPS_CHIPS_H

#include "channel.h"

extern const struct io8_chip io8_i8251a;
extern const struct io8_chip io8_scn2651;
extern const struct io8_chip io8_ins8250;

#endif /* IO8_CHIPS_CHIPS_H */
