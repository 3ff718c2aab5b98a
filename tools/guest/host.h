/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef IO8_HOST_H
#define IO8_HOST_H

#include <stddef.h>

/* Wait until the virtio port has this name, and link it in /dev/virtio-ports. */
void host_link_port(const char *name);

/* Write or read all of a buffer. A read takes no virtual time. */
void host_write(int port, const void *buffer, size_t size);
void host_read(int port, void *buffer, size_t size);

#endif
