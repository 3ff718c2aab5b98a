// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The WH8-47's disk port, as a device for another driver to bind to.
 */
#include <linux/delay.h>
#include <linux/export.h>
#include <linux/idr.h>
#include <linux/slab.h>

#include "heath.h"

/* Busy-wait this long for the next byte of a sector before sleeping */
#define HEATH_DISK_SPIN_US	20
#define HEATH_DISK_POLL_US	200
/* What raises the interrupt is not documented, so do not depend on it */
#define HEATH_DISK_RECHECK_MS	20

static DEFINE_IDA(heath_disk_ida);

void io8_disk_listen(struct io8_disk_port *port, bool on)
{
	/* The period is 0, as heath_disk_sleep() does its own polling */
	struct io8_need need = { on ? IO8_NEED_INTERRUPT : IO8_NEED_NOTHING };

	io8_client_need(&port->board->client, need);
}
EXPORT_SYMBOL_GPL(io8_disk_listen);

static void heath_disk_sleep(struct io8_disk_port *port, u8 mask)
{
	unsigned long status = port->iobase + H47_PORT_STATUS;
	struct heath *heath = port->board->priv;

	if (!io8_client_interrupts(&port->board->client)) {
		usleep_range(HEATH_DISK_POLL_US, 2 * HEATH_DISK_POLL_US);
		return;
	}

	reinit_completion(&heath->disk_ready);
	outb(H47_CONTROL_INT_ENABLE, status);
	/* The interrupt needs an edge, which may have passed already */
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

		/* A card never sets both bits, but an empty slot does */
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
void io8_heath_attach(struct io8_board *board)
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

void io8_heath_detach(struct io8_board *board)
{
	struct heath *heath = board->priv;

	if (!heath->disk)
		return;

	auxiliary_device_delete(&heath->disk->adev);
	ida_free(&heath_disk_ida, heath->disk->adev.id);
	auxiliary_device_uninit(&heath->disk->adev);
}
