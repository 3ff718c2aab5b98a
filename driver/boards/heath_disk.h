/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The WH8-47's disk port, as io8.ko offers it to io8_h47.ko.
 */
#ifndef IO8_BOARDS_HEATH_DISK_H
#define IO8_BOARDS_HEATH_DISK_H

#include <linux/auxiliary_bus.h>

#include "../h47/h47_regs.h"

#define IO8_DISK_NAME	"h47"

struct io8_board;

struct io8_disk_port {
	struct auxiliary_device adev;
	unsigned long iobase;		/* + H47_PORT_* */
	unsigned long units;		/* a bit for each drive */
	struct io8_board *board;	/* private to io8.ko */
};

/* These are for the bound driver, one caller at a time. */

/* Unmask or mask the port's interrupt at the bridge */
void io8_disk_listen(struct io8_disk_port *port, bool on);
/*
 * Sleep until the status port has a bit of @mask, and return the status. Fails
 * with -ETIMEDOUT after @timeout jiffies, or -ENODEV if the board has gone.
 */
int io8_disk_wait(struct io8_disk_port *port, u8 mask, unsigned long timeout);

#endif /* IO8_BOARDS_HEATH_DISK_H */
