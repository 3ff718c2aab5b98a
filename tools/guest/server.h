/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef IO8_SERVER_H
#define IO8_SERVER_H

#include <stdbool.h>

/*
 * Start the thread that serves io8-line over this port, and handles uevents.
 * If the machine has USB adapters, first wait until Linux has found them.
 */
void line_serve(const char *port, int uevents, bool adapters);

#endif
