/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef IO8_BUS_SLOTS_H
#define IO8_BUS_SLOTS_H

#include "bus.h"

/* Add and remove boards and ports to match the slot table. Fails only with -ENOMEM. */
int io8_slots_scan(struct io8_bridge *bridge);
void io8_slots_empty(struct io8_bridge *bridge);
void io8_slots_suspend(struct io8_bridge *bridge);
/* After a reset of the bus */
void io8_slots_resume(struct io8_bridge *bridge);

#endif /* IO8_BUS_SLOTS_H */
