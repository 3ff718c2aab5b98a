/*
 * The hook through which a model says that it is waiting for the host
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "hold.h"

void (*s100_hold_hook)(void *owner, bool waiting);
