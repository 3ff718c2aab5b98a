/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef IO8_DEVICES_H
#define IO8_DEVICES_H

#include <sys/types.h>

#define PORT_NAME	"ttyIO8"

void devices_add_link(unsigned int port, char *path);
int devices_watch(gid_t group);
void devices_settle(void);

#endif
