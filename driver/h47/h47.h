/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The Heath H47: a controller and up to four drives.
 */
#ifndef IO8_H47_H
#define IO8_H47_H

#include <linux/blk-mq.h>
#include <linux/mutex.h>
#include <linux/sizes.h>

#include "../compat.h"
#include "../boards/heath_disk.h"

#define H47_MAX_REQUEST		SZ_16K

/* All zero on a side that the diskette lacks */
struct h47_track {
	unsigned int sectors;
	unsigned int sector_size;
};

struct h47_unit {
	struct h47 *h47;
	struct gendisk *disk;
	unsigned int number;		/* on the cable */
	int index;			/* in its name */

	/* These two belong to open.c, under the disk's open_mutex */
	blk_mode_t modes;		/* all open modes since it was last unused */
	bool writable;			/* a write to this diskette has worked */

	bool changed;			/* a change is yet to be reported */
	bool known;			/* the format below has been identified */
	bool writes_blocked;		/* an earlier diskette may still have a writer */
	struct h47_track first[H47_SIDES];	/* track 0 */
	struct h47_track rest[H47_SIDES];
	unsigned int bytes;
};

struct h47 {
	struct io8_disk_port *port;
	struct device *dev;
	struct blk_mq_tag_set tags;

	/* Held for a whole request. It protects the port and all that follows. */
	struct mutex lock;
	bool dead;			/* the last reset did not complete */
	unsigned long reset_at;
	u8 errors;			/* of the last command */
	struct h47_unit units[H47_UNITS];
	/* A request, and the rest of the sectors that it starts and ends in */
	u8 buffer[H47_MAX_REQUEST + 2 * H47_MAX_SECTOR_SIZE];
};

#endif /* IO8_H47_H */
