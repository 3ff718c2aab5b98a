// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The H47's handshake and commands; see Documentation/h47.rst.
 */
#include <linux/io.h>
#include <linux/moduleparam.h>

#include "h47.h"

#define H47_CRC_TRIES		3
#define H47_MAX_TIMEOUT		3600U

static unsigned int h47_timeout = 10;
module_param_named(timeout, h47_timeout, uint, 0644);
MODULE_PARM_DESC(timeout, "Seconds to wait for the drive, from 1 to 3600 (default: 10)");

static unsigned long h47_patience(void)
{
	return clamp(READ_ONCE(h47_timeout), 1U, H47_MAX_TIMEOUT) * HZ;
}

static int h47_wait(struct h47 *h47, u8 mask)
{
	return io8_disk_wait(h47->port, mask, h47_patience());
}

void h47_reset(struct h47 *h47)
{
	outb(H47_CONTROL_RESET, h47->port->iobase + H47_PORT_STATUS);
	h47->reset_at = jiffies;
}

/* Returns the bytes moved, which are fewer if the drive ends the command */
static int h47_move(struct h47 *h47, u8 *data, unsigned int len, bool write)
{
	unsigned long port = h47->port->iobase + H47_PORT_DATA;
	unsigned int i;

	for (i = 0; i < len; i++) {
		int status = h47_wait(h47, H47_STATUS_TR | H47_STATUS_DONE);

		if (status < 0)
			return status;
		if (status & H47_STATUS_DONE)
			break;
		if (write)
			outb(data[i], port);
		else
			data[i] = inb(port);
	}
	return i;
}

static int h47_start(struct h47 *h47, u8 command, u8 *parameters, unsigned int count)
{
	int ret;

	ret = h47_wait(h47, H47_STATUS_DONE);
	if (ret < 0)
		return ret;

	outb(command, h47->port->iobase + H47_PORT_DATA);
	/* DONE takes a while to fall. Every command used here goes on to TR. */
	ret = h47_wait(h47, H47_STATUS_TR);
	if (ret < 0)
		return ret;

	ret = h47_move(h47, parameters, count, true);
	if (ret < 0)
		return ret;
	return ret == count ? 0 : -EPROTO;
}

/* Wait for the end of a command, and leave what went wrong in h47->errors */
static int h47_finish(struct h47 *h47)
{
	int ret = h47_wait(h47, H47_STATUS_DONE);

	h47->errors = 0;
	if (ret < 0 || !(ret & H47_STATUS_ERROR))
		return min(ret, 0);

	ret = h47_start(h47, H47_CMD_STATUS, NULL, 0) ?: h47_move(h47, &h47->errors, 1, false);
	if (ret >= 0)
		ret = h47_wait(h47, H47_STATUS_DONE);
	if (ret < 0)
		return ret;
	return h47->errors ? 0 : -EPROTO;
}

/* A drive that does not keep to the handshake is reset, and counts as dead */
static int h47_give_up(struct h47 *h47, u8 command, int err)
{
	if (err == -ENODEV)
		return err;

	dev_err_ratelimited(h47->dev, "command %#x failed: %pe; resetting the drive\n",
			    command, ERR_PTR(err));
	h47_reset(h47);
	h47->dead = h47_wait(h47, H47_STATUS_DONE) < 0;
	return err == -EPROTO ? -EIO : err;
}

/* A queue of requests must not take a timeout each to fail */
static bool h47_still_dead(struct h47 *h47)
{
	if (!h47->dead)
		return false;

	if (inb(h47->port->iobase + H47_PORT_STATUS) & H47_STATUS_DONE)
		h47->dead = false;
	else if (time_after(jiffies, h47->reset_at + h47_patience()))
		h47_reset(h47);
	return h47->dead;
}

/* Returns the bytes moved, which are all of them unless h47->errors is set */
static int h47_command(struct h47 *h47, u8 command, u8 *parameters, unsigned int count,
		       u8 *data, unsigned int len)
{
	int moved, err;

	lockdep_assert_held(&h47->lock);

	if (h47_still_dead(h47))
		return -ETIMEDOUT;

	moved = h47_start(h47, command, parameters, count) ?:
		h47_move(h47, data, len, command == H47_CMD_WRITE_BUFFERED);
	err = moved < 0 ? moved : h47_finish(h47);
	if (!err && moved < len && !h47->errors)
		err = -EPROTO;
	return err ? h47_give_up(h47, command, err) : moved;
}

/* The same for a command that any error spoils */
static int h47_query(struct h47 *h47, u8 command, u8 *parameters, unsigned int count,
		     u8 *answer)
{
	int ret = h47_command(h47, command, parameters, count, answer, !!answer);

	if (ret < 0 || !h47->errors)
		return min(ret, 0);
	return h47->errors & H47_ERROR_NOT_READY ? -ENOMEDIUM : -EIO;
}

/* Asking clears the news of every unit, so keep that of the others too */
int h47_check_doors(struct h47 *h47)
{
	unsigned int n;
	u8 ready;
	int err;

	err = h47_query(h47, H47_CMD_READY, NULL, 0, &ready);
	if (err)
		return err;

	for (n = 0; n < H47_UNITS; n++) {
		struct h47_unit *unit = &h47->units[n];

		if ((ready & H47_READY_CHANGED(n)) || (unit->known && (ready & H47_READY_NOT(n)))) {
			unit->changed = true;
			unit->known = false;
		}
	}
	return 0;
}

struct h47_place h47_locate(struct h47_unit *unit, unsigned int offset)
{
	const struct h47_track *track = &unit->first;
	unsigned int bytes = track->sectors * track->sector_size;
	unsigned int index = 0, within = offset, sector;

	if (offset >= bytes) {
		within -= bytes;
		track = &unit->rest;
		bytes = track->sectors * track->sector_size;
		index = 1 + within / bytes;
		within %= bytes;
	}
	sector = within / track->sector_size + 1;
	return (struct h47_place) {
		.address = { index / unit->sides,
			     (index % unit->sides ? H47_SUS_SIDE : 0) |
			     unit->number << H47_SUS_UNIT_SHIFT | sector },
		.start = offset - within % track->sector_size,
		.size = track->sector_size,
		.track_end = offset - within + bytes,
	};
}

/* Whole sectors on one track, as it is not known how a real drive leaves one */
static int h47_transfer_run(struct h47_unit *unit, struct h47_place *place, u8 *data,
			    unsigned int len, bool write)
{
	u8 count[] = { 0, len / place->size };
	struct h47 *h47 = unit->h47;
	int moved;

	moved = h47_query(h47, H47_CMD_COUNT, count, sizeof(count), NULL) ?:
		h47_command(h47, write ? H47_CMD_WRITE_BUFFERED : H47_CMD_READ_BUFFERED,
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

int h47_transfer(struct h47_unit *unit, unsigned int start, unsigned int end, u8 *data,
		 bool write)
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

/*
 * Only an attempt to write shows the notch, so aim one at sector 0, which no
 * track has. Returns 1 if the diskette is write-protected.
 */
static int h47_protected(struct h47_unit *unit)
{
	u8 address[] = { 0, unit->number << H47_SUS_UNIT_SHIFT };
	struct h47 *h47 = unit->h47;
	int ret;

	ret = h47_start(h47, H47_CMD_WRITE_BUFFERED, address, sizeof(address)) ?:
	      h47_wait(h47, H47_STATUS_TR | H47_STATUS_DONE);
	if (ret > 0 && (ret & H47_STATUS_TR)) {
		/* It would fill its buffer before it looked for the sector */
		h47_reset(h47);
		return 0;
	}
	if (ret > 0)
		ret = h47_finish(h47);
	if (ret < 0)
		return h47_give_up(h47, H47_CMD_WRITE_BUFFERED, ret);
	return !!(h47->errors & H47_ERROR_PROTECTED);
}

static struct h47_track h47_track_format(unsigned int size_code, bool mfm)
{
	return (struct h47_track) {
		.sectors = h47_sectors(size_code, mfm),
		.sector_size = H47_MIN_SECTOR_SIZE << size_code,
	};
}

int h47_identify(struct h47_unit *unit)
{
	u8 sus = unit->number << H47_SUS_UNIT_SHIFT | 1, aux;
	int ret;

	ret = h47_query(unit->h47, H47_CMD_AUX_STATUS, &sus, 1, &aux);
	if (ret)
		return ret;

	unit->sides = aux & H47_AUX_TWO_SIDES ? 2 : 1;
	unit->first = h47_track_format((aux & H47_AUX_SIZE0) >> H47_AUX_SIZE0_SHIFT,
				       aux & H47_AUX_MFM0);
	unit->rest = h47_track_format(aux & H47_AUX_SIZE, aux & H47_AUX_MFM);
	if (!unit->first.sectors || !unit->rest.sectors)
		return -EMEDIUMTYPE;
	unit->bytes = unit->first.sectors * unit->first.sector_size +
		      (H47_TRACKS * unit->sides - 1) * unit->rest.sectors * unit->rest.sector_size;

	ret = h47_protected(unit);
	unit->known = ret >= 0;
	return ret;
}
