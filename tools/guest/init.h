/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef IO8_INIT_H
#define IO8_INIT_H

#include <stdbool.h>
#include <stdnoreturn.h>

struct command {
	char **argv;
	bool terminal;	/* Run on a pty, not on pipes. */
	bool merged;	/* stderr goes where stdout does, which keeps their order. */
};

noreturn void fail(const char *action, const char *object);
void relay(const char *port, const struct command *command);

#endif
