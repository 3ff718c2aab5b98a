// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A port as a kernel console, and as a debugger's line.
 */
#include <linux/console.h>
#include <linux/delay.h>
#include <linux/kernel.h>

#include "console.h"
#include "port.h"

/* Added to the frames that the chip can hold, as an emulated line can be late */
#define IO8_CONSOLE_GRACE_US	50000
#define IO8_CONSOLE_POLL_US	10

static struct io8_port *io8_console_port(struct console *co)
{
	struct uart_driver *drv = co->data;
	struct uart_port *uart;

	if (co->index < 0 || co->index >= drv->nr)
		return NULL;

	uart = drv->state[co->index].uart_port;
	return uart && uart->type != PORT_UNKNOWN ? to_io8_port(uart) : NULL;
}

/*
 * Access the chip without the bridge's lock, whose holder may have crashed or
 * stopped. Returns the select latch's value, which that holder may still need.
 */
static s16 io8_lockless_begin(struct io8_channel *chan)
{
	s16 selected = chan->bridge->latched[chan->select_addr];

	WRITE_ONCE(chan->lockless, true);
	if (chan->select_addr)
		chan->bridge->latched[chan->select_addr] = -1;
	return selected;
}

static void io8_lockless_end(struct io8_channel *chan, s16 selected)
{
	if (chan->select_addr && selected >= 0)
		io8_bus_latch(chan->bridge, chan->select_addr, selected);
	WRITE_ONCE(chan->lockless, false);
}

/*
 * CTS can stop the chip for ever. Wait for it once; after that, drop the text
 * until it moves again.
 */
static bool io8_console_wait(struct io8_port *port, unsigned int wanted)
{
	unsigned int frames = port->uart.fifosize + 2;
	long us = IO8_CONSOLE_GRACE_US + frames * (port->uart.frame_time / NSEC_PER_USEC);

	while (!(port->chan->chip->status(port->chan) & wanted)) {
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

	if (io8_console_wait(port, IO8_TX_READY))
		port->chan->chip->transmit(port->chan, ch);
}

/* This must wake no task and start no timer, as their code may call printk() */
static void io8_console_emit(struct io8_port *port, const char *s, unsigned int count)
{
	struct io8_channel *chan = port->chan;
	unsigned int control = chan->control;
	unsigned int sending = io8_tx_outputs(port, control, true);

	io8_set_control(chan, sending | IO8_CTL_TX_ON | IO8_CTL_DRAIN);
	uart_console_write(&port->uart, s, count, io8_console_putchar);
	io8_console_wait(port, IO8_TX_READY);
	if (sending != control) {
		/* RS-485: RTS must stay until the last character has gone */
		io8_console_wait(port, IO8_TX_EMPTY);
	} else if (port->state == IO8_PORT_OPEN && io8_tx_console_wrote(port)) {
		control |= IO8_CTL_TX_IRQ;
	}
	io8_set_control(chan, control);
}

static void io8_console_force(struct io8_port *port, const char *s, unsigned int count)
{
	s16 selected = io8_lockless_begin(port->chan);

	io8_console_emit(port, s, count);
	io8_lockless_end(port->chan, selected);
}

/* Other processors may still be at work, so take what locks are free */
static void io8_console_oops(struct io8_port *port, const char *s, unsigned int count)
{
	struct io8_bridge *bridge = port->chan->bridge;
	unsigned long flags;

	if (!uart_port_trylock_irqsave(&port->uart, &flags)) {
		io8_console_force(port, s, count);
		return;
	}
	if (spin_trylock(&bridge->lock)) {
		io8_console_force(port, s, count);
		spin_unlock(&bridge->lock);
	} else {
		io8_console_force(port, s, count);
	}
	uart_port_unlock_irqrestore(&port->uart, flags);
}

static void io8_console_write(struct console *co, const char *s, unsigned int count)
{
	struct io8_port *port = io8_console_port(co);
	unsigned long flags;

	if (!port)
		return;

	if (oops_in_progress) {
		io8_console_oops(port, s, count);
		return;
	}
	uart_port_lock_irqsave(&port->uart, &flags);
	io8_console_emit(port, s, count);
	uart_port_unlock_irqrestore(&port->uart, flags);
}

#ifdef CONFIG_CONSOLE_POLL
/* Enable the chip for polling. The port's next interrupt restores its settings. */
static s16 io8_poll_begin(struct io8_channel *chan)
{
	s16 selected = io8_lockless_begin(chan);

	io8_set_control(chan, chan->control | IO8_CTL_OPEN | IO8_CTL_RX | IO8_CTL_TX_ON |
			      TIOCM_DTR | TIOCM_RTS);
	return selected;
}

int io8_poll_get_char(struct uart_port *uart)
{
	struct io8_channel *chan = to_io8_port(uart)->chan;
	s16 selected = io8_poll_begin(chan);
	unsigned int status = chan->chip->status(chan);
	int ch = -1;

	if (status & IO8_RX_READY)
		ch = chan->chip->receive(chan, &status);
	io8_lockless_end(chan, selected);
	return ch < 0 ? NO_POLL_CHAR : ch;
}

void io8_poll_put_char(struct uart_port *uart, unsigned char ch)
{
	struct io8_channel *chan = to_io8_port(uart)->chan;
	s16 selected = io8_poll_begin(chan);

	io8_console_putchar(uart, ch);
	io8_console_wait(to_io8_port(uart), IO8_TX_READY);
	io8_lockless_end(chan, selected);
}
#endif

static int io8_console_setup(struct console *co, char *options)
{
	struct io8_port *port = io8_console_port(co);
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
	struct uart_driver *drv = co->data;
	char given[32], ours[32];
	int line, err;

	snprintf(given, sizeof(given), "%s%d", name, idx);
	for (line = 0; line < drv->nr; line++) {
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

static struct console io8_console = {
	.name = "ttyIO8",
	.write = io8_console_write,
	.device = uart_console_device,
	.setup = io8_console_setup,
	.match = io8_console_match,
	.flags = CON_PRINTBUFFER,
	.index = -1,
};

void io8_console_offer(struct uart_driver *drv)
{
	io8_console.data = drv;
	drv->cons = &io8_console;
}
