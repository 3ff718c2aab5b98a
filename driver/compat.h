/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * What older kernels lack. No other file may look at the kernel's version.
 */
#ifndef IO8_COMPAT_H
#define IO8_COMPAT_H

#include <linux/blk-mq.h>
#include <linux/hrtimer.h>
#include <linux/serial_core.h>
#include <linux/version.h>

/* Until 6.4, hex2bin() was in kernel.h */
#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 4, 0)
#include <linux/hex.h>
#endif

#ifndef PORT_GENERIC
#define PORT_GENERIC (-1)
#endif

#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 13, 0)
/* A macro, as some stable kernels have the function too */
#define hrtimer_setup io8_hrtimer_setup
static inline void hrtimer_setup(struct hrtimer *timer,
				 enum hrtimer_restart (*function)(struct hrtimer *),
				 clockid_t clock_id, enum hrtimer_mode mode)
{
	hrtimer_init(timer, clock_id, mode);
	timer->function = function;
}
#endif

#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 17, 0)
#define system_dfl_wq system_unbound_wq
#endif

/* The transmit buffer became a kfifo in 6.10 */
static inline unsigned int io8_xmit_len(struct uart_port *uart)
{
#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 10, 0)
	return uart->state->xmit.buf ?
	       uart_circ_chars_pending(&uart->state->xmit) : 0;
#else
	return kfifo_len(&uart->state->port.xmit_fifo);
#endif
}

static inline bool io8_xmit_peek(struct uart_port *uart, u8 *ch)
{
#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 10, 0)
	if (!io8_xmit_len(uart))
		return false;
	*ch = uart->state->xmit.buf[uart->state->xmit.tail];
	return true;
#else
	return kfifo_peek(&uart->state->port.xmit_fifo, ch);
#endif
}

/* Point @chars at the next bytes, and return how many lie in one piece, up to @most */
static inline unsigned int io8_xmit_linear(struct uart_port *uart, u8 **chars, unsigned int most)
{
#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 10, 0)
	struct circ_buf *xmit = &uart->state->xmit;

	*chars = (u8 *)xmit->buf + xmit->tail;
	return min3(most, io8_xmit_len(uart), (unsigned int)UART_XMIT_SIZE - xmit->tail);
#else
	return kfifo_out_linear_ptr(&uart->state->port.xmit_fifo, chars, most);
#endif
}

/* Before 6.5, block_device_operations.open is given a block device, not a disk */
#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 5, 0)
#define blk_mode_t fmode_t
#define BLK_OPEN_WRITE FMODE_WRITE
#define BLK_OPEN_EXCL FMODE_EXCL
#define disk_check_media_change(disk) bdev_check_media_change((disk)->part0)
#define io8_opened block_device
#define io8_opened_disk(opened) ((opened)->bd_disk)
#else
#define io8_opened gendisk
#define io8_opened_disk(opened) (opened)
#endif

static inline struct address_space *io8_bdev_mapping(struct block_device *bdev)
{
#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 10, 0)
	return bdev->bd_inode->i_mapping;
#else
	return bdev->bd_mapping;
#endif
}

#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 9, 0)
/* Of the limits, only max_hw_sectors is passed on */
static inline struct gendisk *io8_blk_mq_alloc_disk(struct blk_mq_tag_set *set,
						    struct queue_limits *limits, void *data)
{
	struct gendisk *disk = blk_mq_alloc_disk(set, data);

	if (!IS_ERR(disk))
		blk_queue_max_hw_sectors(disk->queue, limits->max_hw_sectors);
	return disk;
}

#undef blk_mq_alloc_disk
#define blk_mq_alloc_disk io8_blk_mq_alloc_disk
#endif

/* Requests are merged without asking since 6.14 */
#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 14, 0)
#define IO8_BLK_MQ_F_MERGE BLK_MQ_F_SHOULD_MERGE
#else
#define IO8_BLK_MQ_F_MERGE 0
#endif

#endif /* IO8_COMPAT_H */
