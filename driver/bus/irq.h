/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef IO8_BUS_IRQ_H
#define IO8_BUS_IRQ_H

#include <linux/interrupt.h>

#include "bus.h"

struct io8_board;

void io8_irq_init(struct io8_bridge *bridge);
void io8_irq_start(struct io8_bridge *bridge);
void io8_irq_stop(struct io8_bridge *bridge);
irqreturn_t io8_interrupt(int irq, void *data);

/* Start and stop serving a board and its clients. Call with the scan lock held. */
void io8_irq_add_board(struct io8_board *board);
void io8_irq_remove_board(struct io8_board *board);

#endif /* IO8_BUS_IRQ_H */
