/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef IO8_WAITERS_H
#define IO8_WAITERS_H

#include <stdbool.h>
#include <stdint.h>

#define NO_TIMER	INT64_MAX

/* What the threads of our descendants are doing. */
struct waiters {
	bool for_stdin;		/* One waits to read from the pipe. */
	bool for_other;		/* One runs, or waits for more than the others. */
	bool running;
};

struct waiters find_waiters(int pipe);

/* The nanoseconds until the first timeout or alarm of any process. This is slow. */
int64_t time_to_timer(void);

#endif
