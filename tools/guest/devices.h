/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef IO8_DEVICES_H
#define IO8_DEVICES_H

#include <stdbool.h>
#include <sys/types.h>

#define PORT_NAME	"ttyIO8"
#define ADAPTER_TTY	"ttyUSB"
/* With a number, it links to that adapter's tty, whichever that is now. */
#define ADAPTER_LINK	"/dev/io8/usb"

/* @port is a number, or usbN. */
void devices_add_link(const char *port, const char *path);
/* Set up the devices that exist. Return what to poll for devices_settle(). */
int devices_watch(gid_t group);
/* Handle every change that the kernel has announced. */
void devices_settle(void);
/* Wait until Linux has just these adapters: bit N is usbN. False on a timeout. */
bool devices_await_adapters(unsigned int wanted);

#endif
