/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef IO8_FORWARD_H
#define IO8_FORWARD_H

/* Listen on these TCP ports, a NULL-terminated list, and relay over the virtio port. */
void forward_start(const char *path, char **ports);

/* Wait, within a limit, until the host has all that the guest has sent. */
void forward_finish(void);

#endif
