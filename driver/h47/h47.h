/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The Heath H47: a controller and up to four drives.
 */
#ifndef IO8_H47_H
#define IO8_H47_H

#include <linux/blk-mq.h>
#include <linux/mutex.h>
#include <linux/sizes.h>

#include "../disk.h"

#define H47_MAX_REQUEST		SZ_16K

struct h47_track {
	unsigned int sectors;
	unsigned int sector_size;
};

struct h47_unit {
	struct h47 *h47;
	struct gendisk *disk;
	unsigned int number;		/* on the cable */
	int index;			/* in its name */

	bool changed;			/* and the block layer has not been told */
	bool known;			/* the rest is true of this diskette */
	unsigned int sides;
	struct h47_track first;		/* track 0 of side 0 */
	struct h47_track rest;
	unsigned int bytes;
};

struct h47 {
	struct io8_disk_port *port;
	struct device *dev;
	struct blk_mq_tag_set tags;

	/* Held for a whole request. It protects the port and all that follows. */
	struct mutex lock;
	bool dead;			/* it has not come back from a reset */
	unsigned long reset_at;
	u8 errors;			/* of the last command */
	struct h47_unit units[H47_UNITS];
	/* A request, and the rest of the sectors that it starts and ends in */
	u8 buffer[H47_MAX_REQUEST + 2 * H47_MAX_SECTOR_SIZE];
};

/* The sector that holds a given byte of a diskette */
struct h47_place {
	u8 address[2];			/* track and SUS */
	unsigned int start;		/* in bytes, as are the others */
	unsigned int size;
	unsigned int track_end;
};

/* command.c. All but the first need the lock. */
void h47_reset(struct h47 *h47);
/* Note which units have had their diskettes changed */
int h47_check_doors(struct h47 *h47);
/* Learn the diskette's format. Returns 1 if it is write-protected. */
int h47_identify(struct h47_unit *unit);
struct h47_place h47_locate(struct h47_unit *unit, unsigned int offset);
/* @start and @end are in bytes, and lie between sectors */
int h47_transfer(struct h47_unit *unit, unsigned int start, unsigned int end, u8 *data,
		 bool write);

#endif /* IO8_H47_H */
