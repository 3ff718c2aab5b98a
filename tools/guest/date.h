/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef IO8_DATE_H
#define IO8_DATE_H

#include <stdint.h>

/* All times are in nanoseconds, and `host` is the host's time of day. */
int64_t uptime(void);
void date_set(int64_t host, int64_t asked);
void date_follow(int64_t host);

#endif
