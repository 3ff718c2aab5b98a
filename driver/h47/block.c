// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The Heath H47's drives as block devices; see Documentation/h47.rst.
 */
#include <linux/idr.h>
#include <linux/module.h>
#include <linux/pm.h>
#include <linux/string.h>

#include "command.h"
#include "diskette.h"
#include "open.h"

#define H47_QUEUE_DEPTH		8

static DEFINE_IDA(h47_ida);

static void h47_copy_request(struct request *rq, u8 *data)
{
	struct req_iterator iter;
	struct bio_vec bvec;

	rq_for_each_segment(bvec, rq, iter) {
		if (req_op(rq) == REQ_OP_WRITE)
			memcpy_from_bvec(data, &bvec);
		else
			memcpy_to_bvec(&bvec, data);
		data += bvec.bv_len;
	}
}

/*
 * Blocks of 512 bytes need not line up with sectors, and the last one may run
 * past the end of the diskette. What lies there reads as zeros.
 */
static int h47_request(struct h47_unit *unit, struct request *rq)
{
	unsigned int pos, end, padding, from, to;
	u8 *buffer = unit->h47->buffer, *data;
	struct h47_place head, tail;
	int err = 0;

	if (req_op(rq) != REQ_OP_READ && req_op(rq) != REQ_OP_WRITE)
		return -EOPNOTSUPP;

	/* Data for one diskette must not be written to the next; see open.c */
	if (!unit->known || (unit->writes_blocked && req_op(rq) == REQ_OP_WRITE))
		return -EIO;
	if (!blk_rq_bytes(rq) || blk_rq_bytes(rq) > H47_MAX_REQUEST ||
	    blk_rq_pos(rq) + blk_rq_sectors(rq) > DIV_ROUND_UP(unit->bytes, SECTOR_SIZE))
		return -EIO;

	pos = blk_rq_pos(rq) * SECTOR_SIZE;
	end = min(pos + blk_rq_bytes(rq), unit->bytes);
	padding = pos + blk_rq_bytes(rq) - end;
	head = h47_locate(unit, pos);
	tail = h47_locate(unit, end - 1);
	from = head.start;
	to = tail.start + tail.size;
	data = buffer + (pos - from);

	if (req_op(rq) == REQ_OP_READ) {
		memset(data + (end - pos), 0, padding);
		err = h47_transfer(unit, from, to, buffer, false);
		if (!err)
			h47_copy_request(rq, data);
		return err;
	}

	if (from < pos)
		err = h47_transfer(unit, from, from + head.size, buffer, false);
	if (!err && to > end)
		err = h47_transfer(unit, tail.start, to, buffer + (tail.start - from), false);
	if (err)
		return err;

	h47_copy_request(rq, data);
	err = h47_transfer(unit, from, to, buffer, true);
	if (!err && memchr_inv(data + (end - pos), 0, padding))
		err = -ENOSPC;
	return err;
}

static blk_status_t h47_queue_rq(struct blk_mq_hw_ctx *hctx, const struct blk_mq_queue_data *bd)
{
	struct h47_unit *unit = hctx->queue->queuedata;
	int err;

	blk_mq_start_request(bd->rq);
	h47_lock(unit->h47);
	err = h47_request(unit, bd->rq);
	h47_unlock(unit->h47);
	blk_mq_end_request(bd->rq, errno_to_blk_status(err));
	return BLK_STS_OK;
}

static const struct blk_mq_ops h47_mq_ops = {
	.queue_rq = h47_queue_rq,
};

static void h47_put_unit(void *data)
{
	struct h47_unit *unit = data;

	put_disk(unit->disk);
	ida_free(&h47_ida, unit->index);
}

static void h47_delete_disk(void *disk)
{
	del_gendisk(disk);
}

static int h47_add_unit(struct h47 *h47, unsigned int number)
{
	struct queue_limits limits = { .max_hw_sectors = H47_MAX_REQUEST / SECTOR_SIZE };
	struct h47_unit *unit = &h47->units[number];
	struct gendisk *disk;
	int err;

	disk = blk_mq_alloc_disk(&h47->tags, &limits, unit);
	if (IS_ERR(disk))
		return PTR_ERR(disk);

	unit->h47 = h47;
	unit->number = number;
	unit->disk = disk;
	unit->index = ida_alloc(&h47_ida, GFP_KERNEL);
	if (unit->index < 0) {
		put_disk(disk);
		return unit->index;
	}
	err = devm_add_action_or_reset(h47->dev, h47_put_unit, unit);
	if (err)
		return err;

	snprintf(disk->disk_name, sizeof(disk->disk_name), "h47d%d", unit->index);
	disk->fops = &h47_block_ops;
	disk->private_data = unit;
	disk->flags = GENHD_FL_REMOVABLE | GENHD_FL_NO_PART;
	disk->events = DISK_EVENT_MEDIA_CHANGE;
	disk->event_flags = DISK_EVENT_FLAG_POLL | DISK_EVENT_FLAG_UEVENT;
	/* An empty or dead drive still gets its device, and fails to open */
	h47_revalidate(unit);

	err = device_add_disk(h47->dev, disk, NULL);
	if (err)
		return err;
	return devm_add_action_or_reset(h47->dev, h47_delete_disk, disk);
}

static void h47_free_tags(void *tags)
{
	blk_mq_free_tag_set(tags);
}

static int h47_probe(struct auxiliary_device *adev, const struct auxiliary_device_id *id)
{
	struct device *dev = &adev->dev;
	struct h47 *h47;
	unsigned int n;
	int err;

	h47 = devm_kzalloc(dev, sizeof(*h47), GFP_KERNEL);
	if (!h47)
		return -ENOMEM;

	h47->port = container_of(adev, struct io8_disk_port, adev);
	h47->dev = dev;
	mutex_init(&h47->lock);
	dev_set_drvdata(dev, h47);

	h47->tags.ops = &h47_mq_ops;
	h47->tags.nr_hw_queues = 1;
	h47->tags.queue_depth = H47_QUEUE_DEPTH;
	h47->tags.numa_node = NUMA_NO_NODE;
	h47->tags.flags = BLK_MQ_F_BLOCKING | IO8_BLK_MQ_F_MERGE;
	err = blk_mq_alloc_tag_set(&h47->tags);
	if (err)
		return err;
	err = devm_add_action_or_reset(dev, h47_free_tags, &h47->tags);
	if (err)
		return err;

	/* The drive may have been left in the middle of a command */
	h47_reset(h47);
	for_each_set_bit(n, &h47->port->units, H47_UNITS) {
		err = h47_add_unit(h47, n);
		if (err)
			return dev_err_probe(dev, err, "cannot add unit %u\n", n);
	}
	return 0;
}

static int h47_for_each_queue(struct device *dev, void (*action)(struct request_queue *))
{
	struct h47 *h47 = dev_get_drvdata(dev);
	unsigned int n;

	for_each_set_bit(n, &h47->port->units, H47_UNITS)
		action(h47->units[n].disk->queue);
	return 0;
}

/* The bridge resets the drive on waking, so no command may be under way */
static int h47_suspend(struct device *dev)
{
	return h47_for_each_queue(dev, blk_mq_quiesce_queue);
}

static int h47_resume(struct device *dev)
{
	return h47_for_each_queue(dev, blk_mq_unquiesce_queue);
}

static DEFINE_SIMPLE_DEV_PM_OPS(h47_pm_ops, h47_suspend, h47_resume);

static const struct auxiliary_device_id h47_ids[] = {
	{ .name = "io8." IO8_DISK_NAME },
	{ }
};
MODULE_DEVICE_TABLE(auxiliary, h47_ids);

static struct auxiliary_driver h47_driver = {
	.id_table = h47_ids,
	.probe = h47_probe,
	.driver.pm = pm_sleep_ptr(&h47_pm_ops),
	/* The disks' numbers follow the order of the boards */
	.driver.probe_type = PROBE_FORCE_SYNCHRONOUS,
};
module_auxiliary_driver(h47_driver);

MODULE_DESCRIPTION("Heath H47 disk drives on a WH8-47");
MODULE_LICENSE("GPL");
