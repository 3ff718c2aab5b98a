/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef IO8_RULES_H
#define IO8_RULES_H

#include <stdbool.h>
#include <stdio.h>

/*
 * Each writes the record (see udev.h) of the device whose directory in sysfs is
 * @dir. It returns false if the device has gone, or is of another kind.
 */
bool rules_board_port(FILE *record, const char *dir);
/* These two also tell which adapter it is: 0 for usb0. */
bool rules_adapter(FILE *record, const char *dir, int *adapter);
bool rules_adapter_port(FILE *record, const char *dir, int *adapter);

#endif
