/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * State that the Heath WH8-47 shares with its disk port.
 */
#ifndef IO8_BOARDS_HEATH_H
#define IO8_BOARDS_HEATH_H

#include <linux/completion.h>

#include "heath_disk.h"
#include "types.h"

#define HEATH_DISK_READY	(H47_STATUS_DONE | H47_STATUS_TR)

struct heath {
	u8 disk_base;
	u8 disk_units;
	struct completion disk_ready;
	struct io8_disk_port *disk;
};

#if IS_ENABLED(CONFIG_SERIAL_IO8_H47)
void io8_heath_attach(struct io8_board *board);
void io8_heath_detach(struct io8_board *board);
#else
#define io8_heath_attach NULL
#define io8_heath_detach NULL
#endif

#endif /* IO8_BOARDS_HEATH_H */
