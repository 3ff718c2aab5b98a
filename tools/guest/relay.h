/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef IO8_RELAY_H
#define IO8_RELAY_H

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

struct command {
	char **argv;
	bool terminal;	/* Run on a pty, not on pipes. */
	bool merged;	/* stderr goes where stdout does, which keeps their order. */
	uid_t uid;
	gid_t gid;
	/* The rest is the caller's. Bit N - 1 of a mask stands for signal N. */
	mode_t umask;
	uint64_t ignored;
	uint64_t blocked;
	char **limits;	/* The soft and the hard limit of each resource. */
};

void relay(const struct command *command);

#endif
