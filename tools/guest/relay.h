/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef IO8_RELAY_H
#define IO8_RELAY_H

#include <stdbool.h>
#include <sys/types.h>

struct command {
	char **argv;
	bool terminal;	/* Run on a pty, not on pipes. */
	bool merged;	/* stderr goes where stdout does, which keeps their order. */
	uid_t uid;
	gid_t gid;
};

void relay(const struct command *command);

#endif
