/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef IO8_CLIENT_H
#define IO8_CLIENT_H

/* The main() of io8-line. */
int line_client(int argc, char **argv);

#endif
