// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Opening an H47 drive, and keeping one diskette's data off the next.
 *
 * A change of diskette fails every request until an open identifies the new one.
 * But all openers share one page cache, and a request does not say whose it is.
 * So if the drive is still open from before the change, what the new diskette
 * allows depends on how it has been opened since it was last unused:
 *
 *   only for reading	everything
 *   for writing	only reading, until the drive is unused again
 *   exclusively	nothing, as a file system would take it for the old one
 */
#include <linux/fs.h>
#include <linux/mm.h>
#include <linux/module.h>
#include <linux/sched/mm.h>

#include "command.h"
#include "diskette.h"
#include "open.h"

static bool h47_was_opened(struct h47_unit *unit, blk_mode_t mode)
{
	return unit->modes & mode;
}

int h47_revalidate(struct h47_unit *unit)
{
	unsigned int noio = memalloc_noio_save();
	int err;

	h47_lock(unit->h47);
	unit->writable = false;
	unit->writes_blocked = h47_was_opened(unit, BLK_OPEN_WRITE);
	err = h47_identify(unit);
	set_disk_ro(unit->disk, unit->writes_blocked);
	set_capacity(unit->disk, err ? 0 : DIV_ROUND_UP(unit->bytes, SECTOR_SIZE));
	h47_unlock(unit->h47);
	memalloc_noio_restore(noio);
	return err;
}

/* disk_check_media_change() leaves the pages that are dirty or mapped */
static void h47_empty_cache(struct h47_unit *unit)
{
	struct block_device *bdev = unit->disk->part0;
	struct address_space *mapping = io8_bdev_mapping(bdev);
	errseq_t seen = 0;

	/* Keep write() from adding pages that readers of the new diskette would see */
	if (h47_was_opened(unit, BLK_OPEN_WRITE))
		set_disk_ro(unit->disk, true);

	/*
	 * The writes fail, and fsync() reports that to their owner but to no later
	 * opener
	 */
	sync_blockdev(bdev);
	errseq_check_and_advance(&mapping->wb_err, &seen);

	invalidate_bdev(bdev);
	truncate_inode_pages(mapping, 0);
}

static bool h47_needs_revalidating(struct h47_unit *unit)
{
	bool known;

	mutex_lock(&unit->h47->lock);
	if (!disk_openers(unit->disk)) {
		unit->modes = 0;
		if (unit->writes_blocked)
			unit->known = false;
	}
	known = unit->known;
	mutex_unlock(&unit->h47->lock);
	return !known;
}

static int h47_allow_writing(struct h47_unit *unit)
{
	int err;

	if (unit->writes_blocked)
		return -EBUSY;
	if (get_disk_ro(unit->disk))
		return -EROFS;
	if (unit->writable)
		return 0;

	h47_lock(unit->h47);
	err = h47_try_writing(unit);
	h47_unlock(unit->h47);

	unit->writable = !err;
	if (err == -EROFS)
		set_disk_ro(unit->disk, true);
	return err;
}

static int h47_open(struct io8_opened *opened, blk_mode_t mode)
{
	struct gendisk *disk = io8_opened_disk(opened);
	struct h47_unit *unit = disk->private_data;
	int err;

	disk_check_media_change(disk);
	if (h47_needs_revalidating(unit)) {
		if (h47_was_opened(unit, BLK_OPEN_EXCL))
			return -EBUSY;

		h47_empty_cache(unit);
		err = h47_revalidate(unit);
		if (err)
			return err;
	}

	if (mode & BLK_OPEN_WRITE) {
		err = h47_allow_writing(unit);
		if (err)
			return err;
	}
	unit->modes |= mode;
	return 0;
}

static unsigned int h47_check_events(struct gendisk *disk, unsigned int clearing)
{
	struct h47_unit *unit = disk->private_data;
	bool changed;

	h47_lock(unit->h47);
	h47_check_changes(unit->h47);
	changed = unit->changed;
	unit->changed = false;
	h47_unlock(unit->h47);
	return changed ? DISK_EVENT_MEDIA_CHANGE : 0;
}

const struct block_device_operations h47_block_ops = {
	.owner = THIS_MODULE,
	.open = h47_open,
	.check_events = h47_check_events,
};
