// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The H47's handshake; see Documentation/h47-port.rst.
 */
#include <linux/delay.h>
#include <linux/io.h>
#include <linux/moduleparam.h>

#include "command.h"

/* The time that HDOS allows for DONE to fall after a reset */
#define H47_RESET_US		240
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
	fsleep(H47_RESET_US);
}

void h47_lock(struct h47 *h47)
{
	mutex_lock(&h47->lock);
	io8_disk_listen(h47->port, true);
}

void h47_unlock(struct h47 *h47)
{
	io8_disk_listen(h47->port, false);
	mutex_unlock(&h47->lock);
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
	if (ret < 0)
		return ret;
	if (!(ret & H47_STATUS_ERROR))
		return 0;

	ret = h47_start(h47, H47_CMD_STATUS, NULL, 0);
	if (ret < 0)
		return ret;
	ret = h47_move(h47, &h47->errors, 1, false);
	if (ret < 0)
		return ret;
	ret = h47_wait(h47, H47_STATUS_DONE);
	if (ret < 0)
		return ret;
	return h47->errors ? 0 : -EPROTO;
}

/* Reset a drive that breaks the handshake, and mark it dead */
static int h47_mark_dead(struct h47 *h47, u8 command, int err)
{
	if (err == -ENODEV)
		return err;

	dev_err_ratelimited(h47->dev, "command %#x failed: %pe; resetting the drive\n",
			    command, ERR_PTR(err));
	h47_reset(h47);
	h47->dead = h47_wait(h47, H47_STATUS_DONE) < 0;
	return err == -EPROTO ? -EIO : err;
}

/* Fail quickly while the drive is dead, or each request would wait for a timeout */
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

int h47_command(struct h47 *h47, u8 command, u8 *parameters, unsigned int count,
		u8 *data, unsigned int len)
{
	int moved, err;

	lockdep_assert_held(&h47->lock);

	if (h47_still_dead(h47))
		return -ETIMEDOUT;

	err = h47_start(h47, command, parameters, count);
	if (err)
		return h47_mark_dead(h47, command, err);

	moved = h47_move(h47, data, len, command == H47_CMD_WRITE_BUFFERED);
	if (moved < 0)
		return h47_mark_dead(h47, command, moved);

	err = h47_finish(h47);
	if (err)
		return h47_mark_dead(h47, command, err);
	if (moved < len && !h47->errors)
		return h47_mark_dead(h47, command, -EPROTO);
	return moved;
}

int h47_query(struct h47 *h47, u8 command, u8 *parameters, unsigned int count, u8 *answer)
{
	int ret = h47_command(h47, command, parameters, count, answer, answer ? 1 : 0);

	if (ret < 0)
		return ret;
	if (h47->errors & H47_ERROR_NOT_READY)
		return -ENOMEDIUM;
	return h47->errors ? -EIO : 0;
}
