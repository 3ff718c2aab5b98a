/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The diskette in an H47 drive. Every function needs the controller's lock.
 */
#ifndef IO8_H47_DISKETTE_H
#define IO8_H47_DISKETTE_H

#include "h47.h"

/* The sector that holds a given byte of a diskette */
struct h47_place {
	u8 address[2];			/* track and SUS */
	unsigned int start;		/* in bytes, as are the others */
	unsigned int size;
	unsigned int track_end;
};

/* Note which units have had their diskettes changed */
int h47_check_changes(struct h47 *h47);
/* Learn the diskette's format, by reading alone */
int h47_identify(struct h47_unit *unit);
/* Returns -EROFS if the diskette is write-protected. This sends a write. */
int h47_try_writing(struct h47_unit *unit);
struct h47_place h47_locate(struct h47_unit *unit, unsigned int offset);
/*
 * @start and @end are in bytes, and lie between sectors. Fails with -EIO unless
 * the diskette is still the one that was identified.
 */
int h47_transfer(struct h47_unit *unit, unsigned int start, unsigned int end, u8 *data,
		 bool write);

#endif /* IO8_H47_DISKETTE_H */
