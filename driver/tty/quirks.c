// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Workarounds for the serial core, which was not made for ports that are removed
 * while in use. Each names the function that makes it necessary.
 */
#include <linux/delay.h>
#include <linux/device.h>
#include <linux/poll.h>
#include <linux/serial.h>
#include <linux/tty.h>

#include "quirks.h"

/* As tty_port_init() sets them */
#define IO8_CLOSING_WAIT	(30 * HZ)
#define IO8_CLOSE_DELAY		(HZ / 2)

/* Count polls and not time, so that a pause of a virtual machine does not use it up */
#define IO8_READER_POLLS		100
#define IO8_READER_POLL_US	2000

static const struct tty_operations *io8_core_ops __ro_after_init;
static struct tty_operations io8_tty_ops __ro_after_init;

/* The caller holds the tty's lock, so no open() or close() is half done */
static void io8_tty_hangup(struct tty_struct *tty)
{
	struct tty_port *tport = tty->port;

	/*
	 * uart_hangup() passes over a port whose only users are still in open(),
	 * waiting there or about to fail. Their count would then never be given back.
	 */
	if (tty_port_users(tport))
		tty_port_set_active(tport, true);

	/* uart_hangup() also warns if a queued hang-up finds the port removed */
	if (tty_port_active(tport))
		io8_core_ops->hangup(tty);

	/* tty_ldisc_hangup() leaves the flip buffer's characters to the next user */
	tty_ldisc_flush(tty);
}

/* Returns true, with @result set, once the wait for @lines is over */
static bool io8_modem_wait_ends(struct tty_struct *tty, unsigned long lines,
				const struct serial_icounter_struct *before, int *result)
{
	struct serial_icounter_struct now;

	*result = io8_core_ops->get_icount(tty, &now);
	if (*result ||
	    (lines & TIOCM_RNG && now.rng != before->rng) ||
	    (lines & TIOCM_DSR && now.dsr != before->dsr) ||
	    (lines & TIOCM_CAR && now.dcd != before->dcd) ||
	    (lines & TIOCM_CTS && now.cts != before->cts))
		return true;

	*result = -EIO;
	return tty_io_error(tty);
}

/* uart_wait_modem_status() outlasts a hang-up, and holds up the port's removal */
static int io8_tty_ioctl(struct tty_struct *tty, unsigned int cmd, unsigned long arg)
{
	struct serial_icounter_struct before;
	int result;

	if (cmd != TIOCMIWAIT)
		return io8_core_ops->ioctl(tty, cmd, arg);

	result = io8_core_ops->get_icount(tty, &before);
	if (result)
		return result;
	if (wait_event_interruptible(tty->port->delta_msr_wait,
				     io8_modem_wait_ends(tty, arg, &before, &result)))
		return -ERESTARTSYS;
	return result;
}

void __init io8_quirk_adopt_driver(struct uart_driver *drv)
{
	/*
	 * uart_register_driver() ignores the owner. A tty points into the
	 * driver's state until its last close, even after a hang-up.
	 */
	drv->tty_driver->owner = drv->owner;

	io8_core_ops = drv->tty_driver->ops;
	io8_tty_ops = *io8_core_ops;
	io8_tty_ops.hangup = io8_tty_hangup;
	io8_tty_ops.ioctl = io8_tty_ioctl;
	tty_set_operations(drv->tty_driver, &io8_tty_ops);
}

/* uart_set_info() starts a port that was hung up under it, and nobody would close it */
bool io8_quirk_has_no_user(struct uart_port *uart)
{
	return !tty_port_users(&uart->state->port);
}

static bool io8_input_is_unread(struct tty_port *tport)
{
	struct tty_struct *tty = tty_port_tty_get(tport);
	struct tty_ldisc *ld = tty ? tty_ldisc_ref(tty) : NULL;
	bool unread = false;

	if (ld) {
		unread = ld->ops->num == N_TTY && ld->ops->poll(tty, NULL, NULL) & EPOLLIN;
		tty_ldisc_deref(ld);
	}
	tty_kref_put(tty);
	return unread;
}

/*
 * The hang-up that uart_handle_dcd_change() queues throws unread input away, and
 * can overtake both the work item that delivers it and the reader that it wakes.
 */
void io8_quirk_await_reader(struct uart_port *uart)
{
	struct tty_port *tport = &uart->state->port;
	unsigned int polls = IO8_READER_POLLS;

	do {
		usleep_range(IO8_READER_POLL_US, IO8_READER_POLL_US * 5 / 4);
		flush_work(&tport->buf.work);
	} while (--polls && io8_input_is_unread(tport));
}

/* How far below the bridge a tty's device is depends on the kernel */
static int io8_deny_wakeup(struct device *dev, void *tport)
{
	if (dev_get_drvdata(dev) != tport)
		return device_for_each_child(dev, tport, io8_deny_wakeup);

	device_set_wakeup_capable(dev, false);
	return 1;
}

/* uart_add_one_port() offers power/wakeup, but a bridge cannot wake the machine */
void io8_quirk_no_wakeup(struct uart_port *uart)
{
	io8_deny_wakeup(uart->dev, &uart->state->port);
}

void io8_quirk_remove_port(struct uart_driver *drv, struct uart_port *uart)
{
	struct tty_port *tport = &uart->state->port;
	struct tty_struct *tty;

	/* tty_port_close_start() waits for output with the lock that a hang-up needs */
	WRITE_ONCE(tport->closing_wait, ASYNC_CLOSING_WAIT_NONE);
	tty = tty_port_tty_get(tport);
	if (tty) {
		tty_driver_flush_buffer(tty);
		/* __tty_hangup() does nothing if no open() has returned since the last */
		clear_bit(TTY_HUPPED, &tty->flags);
	}

	uart_remove_one_port(drv, uart);

	/* The serial core reuses the tty_port for the next port with this number */
	tport->closing_wait = IO8_CLOSING_WAIT;
	tport->close_delay = IO8_CLOSE_DELAY;
	/* tty_reopen() likewise reuses the tty, while an old file is open */
	if (tty) {
		clear_bit(TTY_EXCLUSIVE, &tty->flags);
		down_write(&tty->termios_rwsem);
		tty->termios = drv->tty_driver->init_termios;
		up_write(&tty->termios_rwsem);
	}
	tty_kref_put(tty);
}
