/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef IO8_BUS_BRIDGE_H
#define IO8_BUS_BRIDGE_H

#include <linux/pm.h>

#include "bus.h"

/* The caller owns the I/O ports, and takes the interrupt between these two */
struct io8_bridge *io8_bridge_create(struct device *dev, unsigned long window,
				     unsigned long control, unsigned int irq);
int io8_bridge_start(struct io8_bridge *bridge);
void io8_bridge_quiesce(struct io8_bridge *bridge);

extern const struct dev_pm_ops io8_pm_ops;

#endif /* IO8_BUS_BRIDGE_H */
