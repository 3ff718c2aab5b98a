// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Hang-ups that the hardware causes, and getting them done before a port goes.
 */
#include <linux/tty.h>

#include "port.h"

/* uart_hangup() passes over a port whose only users are still in open() */
static void io8_expose_openers(struct io8_port *port)
{
	struct tty_port *tport = &port->uart.state->port;
	unsigned long flags;

	spin_lock_irqsave(&tport->lock, flags);
	if (tport->blocked_open)
		tty_port_set_active(tport, true);
	spin_unlock_irqrestore(&tport->lock, flags);
}

static void io8_hangup_work(struct work_struct *work)
{
	struct io8_port *port = container_of(work, struct io8_port, hangup_work);
	struct tty_struct *tty = xchg(&port->hung_tty, NULL);

	if (tty)
		flush_work(&tty->hangup_work);
	tty_kref_put(tty);
}

/*
 * tty_hangup() only schedules a hang-up. If the tty is closed before that runs,
 * the serial core no longer knows of it, and would let it find the port gone.
 * So keep hold of the tty until it has run. An earlier tty needs no more
 * watching, as its release waited for its own.
 */
static void io8_watch_hangup(struct io8_port *port, struct tty_struct *tty)
{
	tty_kref_put(xchg(&port->hung_tty, tty));
	schedule_work(&port->hangup_work);
}

void io8_carrier_changed(struct io8_port *port, bool on)
{
	struct uart_port *uart = &port->uart;

	uart_handle_dcd_change(uart, on);
	if (!on && uart->status & UPSTAT_DCD_ENABLE)
		io8_watch_hangup(port, tty_port_tty_get(&uart->state->port));
}

void io8_hangup(struct io8_port *port)
{
	struct tty_struct *tty;

	if (port->removing)
		return;

	tty = tty_port_tty_get(&port->uart.state->port);
	if (!tty)
		return;

	io8_expose_openers(port);
	tty_hangup(tty);
	io8_watch_hangup(port, tty);
}

void io8_hangup_prepare_removal(struct io8_port *port)
{
	flush_work(&port->hangup_work);
	io8_expose_openers(port);
}

void io8_hangup_init(struct io8_port *port)
{
	INIT_WORK(&port->hangup_work, io8_hangup_work);
}
