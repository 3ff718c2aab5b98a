/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef IO8_WAITERS_H
#define IO8_WAITERS_H

enum waiters {
	WAITERS_NONE,
	WAITERS_SOME,	/* A timer or a device could also wake the command. */
	WAITERS_ALL,	/* The other threads wait only for each other. */
};

/* Which of our descendants' threads are waiting to read from this pipe. */
enum waiters find_waiters(int pipe);

#endif
