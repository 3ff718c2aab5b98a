// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The diskette in an H47 drive: its format, its sectors, and whether it is
 * still the same one; see Documentation/h47.rst.
 */
#include "command.h"
#include "diskette.h"

#define H47_CRC_TRIES		3
/* Tracks to look on for a 16th sector, as damage may hide it on one */
#define H47_DENSE_TRIES		3

static void h47_forget(struct h47_unit *unit)
{
	unit->changed = true;
	unit->known = false;
}

/* The query clears the change flags of all units, so record them all */
int h47_check_changes(struct h47 *h47)
{
	unsigned int n;
	u8 ready;
	int err;

	err = h47_query(h47, H47_CMD_READY, NULL, 0, &ready);
	for (n = 0; n < H47_UNITS; n++) {
		struct h47_unit *unit = &h47->units[n];

		/* A failed query may have cleared a change flag */
		if (unit->known && (err || (ready & H47_READY_NOT(n))))
			h47_forget(unit);
		if (!err && (ready & H47_READY_CHANGED(n)))
			h47_forget(unit);
	}
	return err;
}

static int h47_confirm(struct h47_unit *unit)
{
	int err = h47_check_changes(unit->h47);

	if (err)
		return err;
	return unit->known ? 0 : -EIO;
}

static u8 h47_sus(struct h47_unit *unit, unsigned int side, unsigned int sector)
{
	u8 sus = unit->number << H47_SUS_UNIT_SHIFT | sector;

	return side ? sus | H47_SUS_SIDE : sus;
}

static unsigned int h47_track_bytes(const struct h47_track *track)
{
	return track->sectors * track->sector_size;
}

static unsigned int h47_cylinder_bytes(const struct h47_track *sides)
{
	return h47_track_bytes(&sides[0]) + h47_track_bytes(&sides[1]);
}

struct h47_place h47_locate(struct h47_unit *unit, unsigned int offset)
{
	unsigned int number = 0, side = 0, within = offset;
	const struct h47_track *track = unit->first;

	if (within >= h47_cylinder_bytes(unit->first)) {
		within -= h47_cylinder_bytes(unit->first);
		track = unit->rest;
		number = 1 + within / h47_cylinder_bytes(unit->rest);
		within %= h47_cylinder_bytes(unit->rest);
	}
	if (within >= h47_track_bytes(track)) {
		within -= h47_track_bytes(track);
		track++;
		side = 1;
	}
	return (struct h47_place) {
		.address = { number, h47_sus(unit, side, within / track->sector_size + 1) },
		.start = offset - within % track->sector_size,
		.size = track->sector_size,
		.track_end = offset - within + h47_track_bytes(track),
	};
}

static int h47_set_count(struct h47 *h47, u8 sectors)
{
	u8 count[] = { 0, sectors };

	return h47_query(h47, H47_CMD_COUNT, count, sizeof(count), NULL);
}

/* Transfer sectors of one track, as it is unknown how a real drive crosses tracks */
static int h47_transfer_run(struct h47_unit *unit, struct h47_place *place, u8 *data,
			    unsigned int len, bool write)
{
	struct h47 *h47 = unit->h47;
	int moved, err;

	/* The diskette can change during a request, so check before every write */
	if (write) {
		err = h47_confirm(unit);
		if (err)
			return err;
	}
	err = h47_set_count(h47, len / place->size);
	if (err)
		return err;

	moved = h47_command(h47, write ? H47_CMD_WRITE_BUFFERED : H47_CMD_READ_BUFFERED,
			    place->address, sizeof(place->address), data, len);
	if (moved < 0 || !h47->errors)
		return moved;

	/* A deleted-data mark ends a read, but its sector is good */
	if (!write && h47->errors == H47_ERROR_DELETED && moved && !(moved % place->size))
		return moved;

	dev_err_ratelimited(disk_to_dev(unit->disk),
			    "%s from track %u, side %u, sector %u: status %#x\n",
			    write ? "write" : "read", place->address[0],
			    !!(place->address[1] & H47_SUS_SIDE),
			    place->address[1] & H47_SUS_SECTOR, h47->errors);
	return h47->errors & (H47_ERROR_CRC | H47_ERROR_NO_RECORD) ? -ENODATA : -EIO;
}

static int h47_transfer_runs(struct h47_unit *unit, unsigned int start, unsigned int end,
			     u8 *data, bool write)
{
	unsigned int tries = 0;

	while (start < end) {
		struct h47_place place = h47_locate(unit, start);
		int moved = h47_transfer_run(unit, &place, data,
					     min(end, place.track_end) - start, write);

		cond_resched();
		if (moved == -ENODATA && unit->h47->errors == H47_ERROR_CRC &&
		    ++tries < H47_CRC_TRIES)
			continue;
		if (moved < 0)
			return moved;
		tries = 0;
		start += moved;
		data += moved;
	}
	return 0;
}

int h47_transfer(struct h47_unit *unit, unsigned int start, unsigned int end, u8 *data,
		 bool write)
{
	int result = h47_transfer_runs(unit, start, end, data, write);
	int err;

	/* What was read, or found missing, may have been on the next diskette */
	if (!write && (!result || result == -ENODATA)) {
		err = h47_confirm(unit);
		if (err)
			return err;
	}
	return result;
}

/* A command on one sector that may well fail. Returns the drive's error bits. */
static int h47_attempt(struct h47 *h47, u8 command, u8 *address, unsigned int count,
		       unsigned int len)
{
	int ret;

	ret = h47_set_count(h47, 1);
	if (ret)
		return ret;

	ret = h47_command(h47, command, address, count, h47->buffer, len);
	if (ret < 0)
		return ret;
	return h47->errors & H47_ERROR_NOT_READY ? -ENOMEDIUM : h47->errors;
}

static int h47_attempt_read(struct h47 *h47, u8 track, u8 sus, unsigned int size)
{
	u8 address[] = { track, sus };

	return h47_attempt(h47, H47_CMD_READ_BUFFERED, address, sizeof(address), size);
}

/*
 * Only an attempt to write reveals write protection. As HDOS does, copy a sector
 * onto itself. Choose one that reads cleanly, so that the copy changes nothing.
 */
int h47_try_writing(struct h47_unit *unit)
{
	u8 sus = h47_sus(unit, 0, 1);
	unsigned int track;
	int ret;

	for (track = 0; track < H47_TRACKS; track++) {
		const struct h47_track *format = track ? unit->rest : unit->first;
		u8 addresses[] = { track, sus, track, sus };

		ret = h47_attempt_read(unit->h47, track, sus, format->sector_size);
		if (!ret)
			ret = h47_confirm(unit);
		if (!ret)
			ret = h47_attempt(unit->h47, H47_CMD_COPY, addresses, sizeof(addresses), 0);
		if (ret <= 0)
			return ret;
		if (ret & H47_ERROR_PROTECTED)
			return -EROFS;
	}
	return -EIO;
}

static int h47_track_format(struct h47_track *track, unsigned int size_code, bool mfm)
{
	track->sectors = h47_sectors(size_code, mfm);
	track->sector_size = H47_MIN_SECTOR_SIZE << size_code;
	return track->sectors ? 0 : -EMEDIUMTYPE;
}

/* The auxiliary status is the same for 15 and for 16 sectors of 512 bytes */
static int h47_find_dense(struct h47_unit *unit, unsigned int side, struct h47_track *track)
{
	u8 sus = h47_sus(unit, side, H47_DENSE_SECTORS);
	unsigned int number;

	for (number = 1; number <= H47_DENSE_TRIES; number++) {
		int ret = h47_attempt_read(unit->h47, number, sus, track->sector_size);

		if (ret < 0)
			return ret;
		if (!(ret & H47_ERROR_NO_RECORD)) {
			track->sectors = H47_DENSE_SECTORS;
			break;
		}
	}
	return 0;
}

/* Returns the auxiliary status */
static int h47_identify_side(struct h47_unit *unit, unsigned int side)
{
	struct h47_track *first = &unit->first[side], *rest = &unit->rest[side];
	u8 sus = h47_sus(unit, side, 1), aux;
	int err;

	err = h47_query(unit->h47, H47_CMD_AUX_STATUS, &sus, 1, &aux);
	if (err)
		return err;

	err = h47_track_format(first, (aux & H47_AUX_SIZE0) >> H47_AUX_SIZE0_SHIFT,
			       aux & H47_AUX_MFM0);
	if (err)
		return err;
	err = h47_track_format(rest, aux & H47_AUX_SIZE, aux & H47_AUX_MFM);
	if (err)
		return err;

	if (h47_may_be_dense(aux & H47_AUX_SIZE, aux & H47_AUX_MFM)) {
		bool alike = !memcmp(first, rest, sizeof(*first));

		err = h47_find_dense(unit, side, rest);
		if (err)
			return err;
		if (alike)
			*first = *rest;
	}
	return aux;
}

int h47_identify(struct h47_unit *unit)
{
	int ret;

	memset(unit->first, 0, sizeof(unit->first));
	memset(unit->rest, 0, sizeof(unit->rest));
	ret = h47_identify_side(unit, 0);
	if (ret < 0)
		return ret;

	if (ret & H47_AUX_TWO_SIDES) {
		ret = h47_identify_side(unit, 1);
		if (ret == -EIO) {
			/* An unformatted side 1 must not keep side 0 from being read */
			unit->first[1] = unit->rest[0];
			unit->rest[1] = unit->rest[0];
		} else if (ret < 0) {
			return ret;
		}
	}

	unit->bytes = h47_cylinder_bytes(unit->first) +
		      (H47_TRACKS - 1) * h47_cylinder_bytes(unit->rest);
	unit->known = true;
	return 0;
}
