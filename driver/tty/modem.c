// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Report a chip's modem inputs to the serial core.
 */
#include "modem.h"
#include "quirks.h"

static void io8_carrier_work(struct work_struct *work)
{
	struct io8_port *port = container_of(work, struct io8_port, carrier_work);
	struct uart_port *uart = &port->uart;

	io8_quirk_await_reader(uart);

	uart_port_lock_irq(uart);
	if (port->carrier_lost) {
		port->carrier_lost = false;
		uart_handle_dcd_change(uart, false);
		wake_up_interruptible(&uart->state->port.delta_msr_wait);
	}
	uart_port_unlock_irq(uart);
}

static void io8_carrier_changed(struct io8_port *port, bool on)
{
	if (!on && port->uart.status & UPSTAT_DCD_ENABLE) {
		port->carrier_lost = true;
		queue_work(system_dfl_wq, &port->carrier_work);
	} else {
		uart_handle_dcd_change(&port->uart, on);
	}
}

/* Returns the lines that have changed */
static unsigned int io8_modem_take(struct io8_port *port)
{
	struct io8_channel *chan = port->chan;
	unsigned int levels = chan->inputs, changed = chan->changed;

	if (!chan->chip->has_dcd) {
		if (!port->carrier_from_dsr || levels & TIOCM_DSR)
			levels |= TIOCM_CAR;
		changed |= (levels ^ port->modem) & TIOCM_CAR;
	}
	/* The chip obeys CTS itself, and does not show it */
	if (!chan->chip->modem_irq)
		levels |= TIOCM_CTS;

	port->modem = levels;
	chan->changed = 0;
	return changed;
}

void io8_modem_report(struct io8_port *port)
{
	unsigned int changed = io8_modem_take(port), levels = port->modem;
	struct uart_port *uart = &port->uart;

	if (!changed || port->state != IO8_PORT_OPEN)
		return;

	if (changed & TIOCM_RNG)
		uart->icount.rng++;
	if (changed & TIOCM_DSR)
		uart->icount.dsr++;
	if (changed & TIOCM_CAR)
		io8_carrier_changed(port, levels & TIOCM_CAR);
	if (changed & TIOCM_CTS)
		uart_handle_cts_change(uart, !!(levels & TIOCM_CTS));
	wake_up_interruptible(&uart->state->port.delta_msr_wait);
}

void io8_modem_read(struct io8_port *port)
{
	port->chan->chip->read_modem(port->chan);
	io8_modem_report(port);
}

void io8_modem_open(struct io8_port *port)
{
	port->chan->chip->read_modem(port->chan);
	io8_modem_take(port);
}

void io8_modem_init(struct io8_port *port)
{
	INIT_WORK(&port->carrier_work, io8_carrier_work);
}
