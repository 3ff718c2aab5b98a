// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Heath WH8-47: two INS8250s, each with its own address, enable and interrupt,
 * and a disk port that is handed to another driver.
 */
#include <linux/completion.h>
#include <linux/delay.h>
#include <linux/export.h>
#include <linux/idr.h>
#include <linux/slab.h>

#include "../board.h"
#include "../disk.h"

#define HEATH_CHANNELS		2
#define HEATH_CHIP_PORTS	8
#define HEATH_CRYSTAL		1843200

/* The H8's INT3 to INT7 stand for VI3 to VI7 */
#define HEATH_LINES		0xf8

#define HEATH_DISK_READY	(H47_STATUS_DONE | H47_STATUS_TR)
/* The next byte of a sector is worth waiting for without a sleep */
#define HEATH_DISK_SPIN_US	20
#define HEATH_DISK_POLL_US	200
/* What raises the interrupt is not documented, so do not depend on it */
#define HEATH_DISK_RECHECK_MS	20

struct heath {
	u8 disk_base;
	u8 disk_units;
	u16 disk_lines;
	struct completion disk_ready;
	struct io8_disk_port *disk;
};

#if IS_ENABLED(CONFIG_SERIAL_IO8_H47)

static DEFINE_IDA(heath_disk_ida);

void io8_disk_listen(struct io8_disk_port *port, bool on)
{
	struct heath *heath = port->board->priv;

	WRITE_ONCE(port->board->extra_lines, on ? heath->disk_lines : 0);
	io8_replan(port->board->bridge);
}
EXPORT_SYMBOL_GPL(io8_disk_listen);

static void heath_disk_sleep(struct io8_disk_port *port, u8 mask)
{
	struct io8_bridge *bridge = port->board->bridge;
	unsigned long status = port->iobase + H47_PORT_STATUS;
	struct heath *heath = port->board->priv;

	if (!READ_ONCE(bridge->running) || !(READ_ONCE(bridge->wanted) & heath->disk_lines)) {
		usleep_range(HEATH_DISK_POLL_US, 2 * HEATH_DISK_POLL_US);
		return;
	}

	reinit_completion(&heath->disk_ready);
	outb(H47_CONTROL_INT_ENABLE, status);
	/* It takes an edge to interrupt, and that may have gone by */
	if (!(inb(status) & mask))
		wait_for_completion_timeout(&heath->disk_ready,
					    msecs_to_jiffies(HEATH_DISK_RECHECK_MS));
	outb(0, status);
}

int io8_disk_wait(struct io8_disk_port *port, u8 mask, unsigned long timeout)
{
	unsigned long deadline = jiffies + timeout;
	unsigned int spins = 0;

	for (;;) {
		bool late = time_after(jiffies, deadline);
		u8 status = inb(port->iobase + H47_PORT_STATUS);

		/* No card shows both, but an empty slot does */
		if ((status & HEATH_DISK_READY) == HEATH_DISK_READY)
			return -ENODEV;
		if (status & mask)
			return status;
		if (late)
			return -ETIMEDOUT;
		if (spins++ < HEATH_DISK_SPIN_US)
			udelay(1);
		else
			heath_disk_sleep(port, mask);
	}
}
EXPORT_SYMBOL_GPL(io8_disk_wait);

static void heath_disk_release(struct device *dev)
{
	kfree(container_of(dev, struct io8_disk_port, adev.dev));
}

static int heath_disk_add(struct io8_board *board, int id)
{
	struct heath *heath = board->priv;
	struct io8_disk_port *port;
	int err;

	port = kzalloc(sizeof(*port), GFP_KERNEL);
	if (!port)
		return -ENOMEM;

	port->iobase = board->bridge->window + heath->disk_base;
	port->units = heath->disk_units;
	port->board = board;
	port->adev.name = IO8_DISK_NAME;
	port->adev.id = id;
	port->adev.dev.parent = board->bridge->dev;
	port->adev.dev.release = heath_disk_release;
	err = auxiliary_device_init(&port->adev);
	if (err) {
		kfree(port);
		return err;
	}

	err = auxiliary_device_add(&port->adev);
	if (err)
		auxiliary_device_uninit(&port->adev);
	else
		heath->disk = port;
	return err;
}

/* The serial channels carry on if this fails */
static void heath_attach(struct io8_board *board)
{
	struct heath *heath = board->priv;
	int id, err;

	if (!heath->disk_units)
		return;

	id = ida_alloc(&heath_disk_ida, GFP_KERNEL);
	err = id < 0 ? id : heath_disk_add(board, id);
	if (!err)
		return;

	dev_err(board->bridge->dev, "slot %u: cannot add the disk port: %pe\n",
		board->slot, ERR_PTR(err));
	if (id >= 0)
		ida_free(&heath_disk_ida, id);
}

static void heath_detach(struct io8_board *board)
{
	struct heath *heath = board->priv;

	if (!heath->disk)
		return;

	auxiliary_device_delete(&heath->disk->adev);
	ida_free(&heath_disk_ida, heath->disk->adev.id);
	auxiliary_device_uninit(&heath->disk->adev);
}

#else
#define heath_attach NULL
#define heath_detach NULL
#endif

static unsigned int heath_service(struct io8_board *board, u16 lines)
{
	unsigned int work = io8_board_serve_lines(board, lines);
	struct heath *heath = board->priv;
	u8 addr = heath->disk_base + H47_PORT_STATUS, status;

	if (!(lines & heath->disk_lines))
		return work;

	status = io8_bus_read(board->bridge, addr);
	if (!(status & H47_STATUS_INT_ENABLE) || !(status & HEATH_DISK_READY))
		return work;

	io8_bus_write(board->bridge, addr, 0);
	complete(&heath->disk_ready);
	return work + 1;
}

static int heath_parse_disk(struct io8_board *board, const u8 *entry)
{
	struct heath *heath = board->priv;
	int line;

	init_completion(&heath->disk_ready);
	if (!(entry[S100_SLOT_JUMPERS] & S100_HEATH_DISK))
		return 0;

	heath->disk_base = entry[S100_HEATH_SLOT_DISK_BASE];
	heath->disk_units = entry[S100_HEATH_SLOT_DISK_UNITS];
	line = io8_board_line(board, entry[S100_HEATH_SLOT_DISK_LINE], HEATH_LINES);
	if (line < 0 || heath->disk_units >= BIT(H47_UNITS))
		return -EINVAL;

	heath->disk_lines = line;
	return io8_board_claim(board, heath->disk_base, H47_PORTS, H47_PORTS);
}

static int heath_parse(struct io8_board *board, const u8 *entry)
{
	struct io8_port *port;
	int line;

	if (io8_board_clock(entry) != HEATH_CRYSTAL)
		return -EINVAL;

	io8_for_each_port(board, port) {
		port->addr = entry[S100_SLOT_BASE + port->channel];
		if (port->options & S100_OPTION_DISABLED)
			continue;

		line = io8_board_line(board, entry[S100_SLOT_LINE + port->channel], HEATH_LINES);
		if (line < 0 ||
		    io8_board_claim(board, port->addr, HEATH_CHIP_PORTS, HEATH_CHIP_PORTS))
			return -EINVAL;
		port->lines = line;
	}
	return heath_parse_disk(board, entry);
}

const struct io8_board_type io8_heath_wh8_47 = {
	.name = "heath-wh8-47",
	.chip = &io8_ins8250,
	.channel_counts = BIT(HEATH_CHANNELS),
	.priv_size = sizeof(struct heath),
	.parse = heath_parse,
	.service = heath_service,
	.attach = heath_attach,
	.detach = heath_detach,
};
