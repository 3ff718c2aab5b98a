// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The one set of uart_ops that serves every chip.
 */
#include <linux/delay.h>
#include <linux/serial.h>

#include "console.h"
#include "modem.h"
#include "ops.h"
#include "quirks.h"
#include "service.h"
#include "termios.h"

static unsigned int io8_tx_empty(struct uart_port *uart)
{
	return io8_port_tx_busy(to_io8_port(uart)) ? 0 : TIOCSER_TEMT;
}

static void io8_set_mctrl(struct uart_port *uart, unsigned int mctrl)
{
	struct io8_port *port = to_io8_port(uart);

	if (uart->type == PORT_UNKNOWN)
		return;

	port->mctrl = mctrl & IO8_CTL_OUTPUTS;
	io8_port_update(port);
}

static unsigned int io8_get_mctrl(struct uart_port *uart)
{
	struct io8_port *port = to_io8_port(uart);

	if (uart->type == PORT_UNKNOWN)
		return 0;

	io8_modem_read(port);
	return port->modem;
}

/* The state machine checks the buffer and uart_tx_stopped() itself */
static void io8_start_or_stop_tx(struct uart_port *uart)
{
	struct io8_port *port = to_io8_port(uart);

	if (port->state == IO8_PORT_OPEN)
		io8_port_update(port);
}

static void io8_flush_buffer(struct uart_port *uart)
{
	io8_tx_flushed(to_io8_port(uart));
	io8_start_or_stop_tx(uart);
}

static void io8_stop_rx(struct uart_port *uart)
{
	struct io8_port *port = to_io8_port(uart);

	port->rx = IO8_RX_OFF;
	if (port->state == IO8_PORT_OPEN)
		io8_port_update(port);
}

static void io8_set_hold(struct io8_port *port, unsigned int hold, bool on)
{
	uart_port_lock_irq(&port->uart);
	io8_tx_hold(port, hold, on);
	io8_port_update(port);
	uart_port_unlock_irq(&port->uart);
}

static void io8_break_ctl(struct uart_port *uart, int state)
{
	struct io8_port *port = to_io8_port(uart);
	bool breaking = port->tx.holds & IO8_HOLD_BREAK;

	/* A synchronous line has no breaks */
	if (io8_is_sync(port->chan) || !!state == breaking)
		return;

	io8_port_drain_chip(port);
	io8_set_hold(port, IO8_HOLD_BREAK, state);
	/* The far end needs to see a mark before the next start bit */
	if (!state)
		fsleep(uart->frame_time / NSEC_PER_USEC / 4);
	io8_set_hold(port, IO8_HOLD_PAUSE, false);
}

static int io8_startup(struct uart_port *uart)
{
	if (io8_quirk_has_no_user(uart))
		return -EIO;
	return io8_port_open(to_io8_port(uart));
}

static void io8_shutdown(struct uart_port *uart)
{
	io8_port_close(to_io8_port(uart), IO8_PORT_CLOSED);
}

static const char *io8_type(struct uart_port *uart)
{
	return uart->type == PORT_UNKNOWN ? NULL : to_io8_port(uart)->chan->chip->name;
}

/* The port was configured when it was added */
static void io8_config_port(struct uart_port *uart, int flags)
{
}

/* Software cannot change what jumpers and crystals set */
static int io8_verify_port(struct uart_port *uart, struct serial_struct *ser)
{
	if (ser->type != uart->type || ser->irq != uart->irq ||
	    ser->port != uart->iobase || ser->io_type != uart->iotype ||
	    ser->baud_base != uart->uartclk / 16 ||
	    (ser->xmit_fifo_size && ser->xmit_fifo_size != uart->fifosize))
		return -EINVAL;
	return 0;
}

static int io8_rs485_config(struct uart_port *uart, struct ktermios *termios,
			    struct serial_rs485 *rs485)
{
	struct io8_port *port = to_io8_port(uart);

	/* A synchronous transmitter never lets go of the line */
	if (rs485->flags & SER_RS485_ENABLED && io8_is_sync(port->chan))
		return -EINVAL;

	uart->rs485 = *rs485;
	io8_port_update(port);
	return 0;
}

static const struct uart_ops io8_uart_ops = {
	.tx_empty = io8_tx_empty,
	.set_mctrl = io8_set_mctrl,
	.get_mctrl = io8_get_mctrl,
	.stop_tx = io8_start_or_stop_tx,
	.start_tx = io8_start_or_stop_tx,
	.stop_rx = io8_stop_rx,
	.break_ctl = io8_break_ctl,
	.startup = io8_startup,
	.shutdown = io8_shutdown,
	.flush_buffer = io8_flush_buffer,
	.set_termios = io8_set_termios,
	.type = io8_type,
	.config_port = io8_config_port,
	.verify_port = io8_verify_port,
#if defined(CONFIG_SERIAL_IO8_CONSOLE) && defined(CONFIG_CONSOLE_POLL)
	.poll_get_char = io8_poll_get_char,
	.poll_put_char = io8_poll_put_char,
#endif
};

void io8_ops_init(struct io8_port *port)
{
	port->uart.ops = &io8_uart_ops;
	port->uart.rs485_config = io8_rs485_config;
	port->uart.rs485_supported = (struct serial_rs485) {
		.flags = SER_RS485_ENABLED | SER_RS485_RTS_ON_SEND |
			 SER_RS485_RTS_AFTER_SEND | SER_RS485_RX_DURING_TX,
		.delay_rts_before_send = 1,
		.delay_rts_after_send = 1,
	};
}
