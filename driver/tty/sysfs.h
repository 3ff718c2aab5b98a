/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef IO8_TTY_SYSFS_H
#define IO8_TTY_SYSFS_H

#include <linux/sysfs.h>

extern struct attribute_group io8_port_group;

#endif /* IO8_TTY_SYSFS_H */
