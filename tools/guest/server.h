/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef IO8_SERVER_H
#define IO8_SERVER_H

/* Start the thread that serves io8-line over this port, and handles uevents. */
void line_serve(const char *port, int uevents);

#endif
