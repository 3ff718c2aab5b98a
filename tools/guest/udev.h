/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef IO8_UDEV_H
#define IO8_UDEV_H

#include <stddef.h>

/*
 * A record is what udev knows of a device, in the format of its database: a
 * line "S:NAME" for each link in /dev, and "E:KEY=VALUE" for each property.
 */

/* Store the record of the character device "MAJOR:MINOR". NULL deletes it. */
void udev_store(const char *number, const char *record);

/* Pass a uevent on to libudev's monitors, with the device's record if any. */
void udev_announce(int netlink, const char *event, size_t length, const char *record);

/* A property of a uevent, or "". The event must end with a NUL. */
const char *uevent_get(const char *event, size_t length, const char *key);

#endif
