// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Adding, removing, suspending and resuming a port.
 */
#include <linux/device.h>
#include <linux/slab.h>

#include "../boards/board.h"
#include "driver.h"
#include "modem.h"
#include "ops.h"
#include "port.h"
#include "quirks.h"
#include "service.h"
#include "sysfs.h"
#include "termios.h"

/* TIOCSSERIAL refuses a baud_base under 9600, even its own */
#define IO8_MIN_UARTCLK	(9600U * 16)

/* A channel that cannot work keeps its number, as a port of unknown type */
void io8_port_reset(struct io8_port *port)
{
	struct io8_channel *chan = port->chan;
	bool present;

	if (chan->options & S100_OPTION_DISABLED || port->state == IO8_PORT_FAILED)
		return;

	uart_port_lock_irq(&port->uart);
	chan->control = 0;
	chan->irqs = 0;
	present = chan->chip->init(chan);
	WRITE_ONCE(chan->may_interrupt, false);
	/* The serial core leaves a console running in sleep */
	io8_tx_hold(port, IO8_HOLD_PAUSE, false);
	io8_tx_chip_emptied(port);
	if (present) {
		port->uart.type = chan->chip->type;
		io8_port_update(port);
	} else {
		port->state = IO8_PORT_FAILED;
		io8_port_update_irq_mode(port);
	}
	uart_port_unlock_irq(&port->uart);

	if (!present)
		dev_err(chan->bridge->dev, "slot %u: the %s of channel %u does not answer\n",
			chan->board->slot, chan->chip->name, chan->index);
}

static void io8_port_describe(struct io8_port *port)
{
	struct io8_channel *chan = port->chan;
	unsigned int top = chan->chip->nearest_rate(chan, UINT_MAX).nominal;
	struct uart_port *uart = &port->uart;

	spin_lock_init(&uart->lock);
	uart->line = chan->line;
	uart->dev = chan->bridge->dev;
	uart->iotype = UPIO_PORT;
	uart->iobase = chan->bridge->window + chan->addr;
	uart->irq = chan->bridge->irq;
	uart->uartclk = max(top * 16, IO8_MIN_UARTCLK);
	uart->fifosize = chan->chip->fifo_size;
	uart->flags = UPF_FIXED_PORT | UPF_FIXED_TYPE;
	uart->has_sysrq = IS_ENABLED(CONFIG_SERIAL_IO8_CONSOLE);
	uart->attr_group = &io8_port_group;
	if (!chan->chip->modem_irq)
		uart->status = UPSTAT_AUTOCTS;
}

static void io8_port_link(struct io8_channel *chan, struct io8_port *port)
{
	spin_lock_irq(&chan->bridge->service_lock);
	chan->port = port;
	chan->client.serve = port ? io8_port_serve : NULL;
	spin_unlock_irq(&chan->bridge->service_lock);
}

static void io8_port_free(struct io8_port *port)
{
	io8_port_link(port->chan, NULL);
	hrtimer_cancel(&port->tx.timer);
	cancel_work_sync(&port->carrier_work);
	kfree(port);
}

int io8_port_add(struct io8_channel *chan)
{
	struct io8_port *port;
	int err;

	port = kzalloc(sizeof(*port), GFP_KERNEL);
	if (!port)
		return -ENOMEM;

	if (chan->chip->probe && !(chan->options & S100_OPTION_DISABLED))
		chan->chip->probe(chan);
	port->chan = chan;
	io8_termios_init(port);
	io8_port_describe(port);
	io8_ops_init(port);
	io8_modem_init(port);
	io8_service_init(port);
	io8_port_reset(port);
	io8_port_link(chan, port);

	err = uart_add_one_port(&io8_uart_driver, &port->uart);
	if (err) {
		io8_port_free(port);
		return err;
	}
	io8_quirk_no_wakeup(&port->uart);
	return 0;
}

void io8_port_remove(struct io8_channel *chan)
{
	struct io8_port *port = chan->port;
	struct tty_port *tport;

	if (!port)
		return;

	tport = &port->uart.state->port;
	mutex_lock(&tport->mutex);
	io8_port_close(port, IO8_PORT_GONE);
	mutex_unlock(&tport->mutex);

	io8_quirk_remove_port(&io8_uart_driver, &port->uart);
	/* The timer's sysfs files belonged to this port */
	if (!chan->index && chan->board->tick_file)
		io8_board_count_ticks(chan->board, NULL);
	io8_port_free(port);
}

void io8_port_suspend(struct io8_port *port)
{
	uart_suspend_port(&io8_uart_driver, &port->uart);
}

void io8_port_resume(struct io8_port *port)
{
	uart_resume_port(&io8_uart_driver, &port->uart);
}
