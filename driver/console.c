// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A port as a kernel console.
 */
#include <linux/console.h>
#include <linux/delay.h>
#include <linux/kernel.h>

#include "board.h"

/* On top of three frames: an emulated line can be late */
#define IO8_CONSOLE_GRACE_US	50000
#define IO8_CONSOLE_POLL_US	10

static struct io8_port *io8_console_port(int index)
{
	struct uart_port *uart;

	if (index < 0 || index >= IO8_MAX_PORTS)
		return NULL;

	uart = io8_uart_driver.state[index].uart_port;
	return uart && uart->type != PORT_UNKNOWN ? to_io8_port(uart) : NULL;
}

/*
 * CTS can stop the chip for ever. Wait for it once; after that, drop the text
 * until it moves again.
 */
static bool io8_console_wait(struct io8_port *port)
{
	long us = IO8_CONSOLE_GRACE_US + 3 * (port->uart.frame_time / NSEC_PER_USEC);

	while (!(port->chip->status(port) & IO8_TX_READY)) {
		if (port->console_blocked || us <= 0) {
			port->console_blocked = true;
			return false;
		}
		udelay(IO8_CONSOLE_POLL_US);
		us -= IO8_CONSOLE_POLL_US;
	}
	port->console_blocked = false;
	return true;
}

static void io8_console_putchar(struct uart_port *uart, unsigned char ch)
{
	struct io8_port *port = to_io8_port(uart);

	if (io8_console_wait(port))
		port->chip->transmit(port, ch);
}

static void io8_console_emit(struct io8_port *port, const char *s, unsigned int count)
{
	WRITE_ONCE(port->tx_console, true);
	io8_port_update(port);
	uart_console_write(&port->uart, s, count, io8_console_putchar);
	io8_console_wait(port);
	WRITE_ONCE(port->tx_console, false);
	port->tx_draining = true;
	io8_port_update(port);
}

static void io8_console_write(struct console *co, const char *s, unsigned int count)
{
	struct io8_port *port = io8_console_port(co->index);
	unsigned long flags;

	if (!port)
		return;

	if (!oops_in_progress) {
		uart_port_lock_irqsave(&port->uart, &flags);
	} else if (!uart_port_trylock_irqsave(&port->uart, &flags)) {
		/* The lock's holder may be what has crashed */
		io8_console_emit(port, s, count);
		return;
	}
	io8_console_emit(port, s, count);
	uart_port_unlock_irqrestore(&port->uart, flags);
}

static int io8_console_setup(struct console *co, char *options)
{
	struct io8_port *port = io8_console_port(co->index);
	int baud, parity = 'n', bits = 8, flow = 'n';
	unsigned long flags;
	int err;

	if (!port)
		return -ENODEV;

	baud = port->baud;
	if (options)
		uart_parse_options(options, &baud, &parity, &bits, &flow);
	err = uart_set_options(&port->uart, co, baud, parity, bits, flow);
	if (err)
		return err;

	/* A far end that heeds the handshake lines needs them on */
	uart_port_lock_irqsave(&port->uart, &flags);
	port->uart.mctrl |= TIOCM_DTR | TIOCM_RTS;
	port->uart.ops->set_mctrl(&port->uart, port->uart.mctrl);
	uart_port_unlock_irqrestore(&port->uart, flags);
	return 0;
}

/* The kernel splits "ttyIO812" at its first digit, into "ttyIO" and 812 */
static int io8_console_match(struct console *co, char *name, int idx, char *options)
{
	char given[32], ours[32];
	int line, err;

	snprintf(given, sizeof(given), "%s%d", name, idx);
	for (line = 0; line < IO8_MAX_PORTS; line++) {
		snprintf(ours, sizeof(ours), "%s%d", co->name, line);
		if (strcmp(given, ours))
			continue;

		co->index = line;
		err = io8_console_setup(co, options);
		if (err)
			co->index = -1;
		return err;
	}
	return -ENODEV;
}

struct console io8_console = {
	.name = "ttyIO8",
	.write = io8_console_write,
	.device = uart_console_device,
	.setup = io8_console_setup,
	.match = io8_console_match,
	.flags = CON_PRINTBUFFER,
	.index = -1,
	.data = &io8_uart_driver,
};
