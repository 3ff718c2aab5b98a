/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef IO8_PROGRAM_H
#define IO8_PROGRAM_H

#include <stdnoreturn.h>

/* Become the command, or say why it cannot run and exit as a shell would. */
noreturn void program_run(char **argv);

#endif
