// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The one set of uart_ops that serves every chip.
 */
#include <linux/delay.h>
#include <linux/device.h>
#include <linux/idr.h>
#include <linux/serial.h>
#include <linux/tty_flip.h>

#include "board.h"

/* About 11 K characters, in 24 KiB of buffers */
#define IO8_FLIP_LIMIT	6144

/* TIOCSSERIAL refuses a baud_base under 9600, even its own */
#define IO8_MIN_UARTCLK	(9600U * 16)

/* As tty_port_init() sets them */
#define IO8_CLOSING_WAIT	(30 * HZ)
#define IO8_CLOSE_DELAY		(HZ / 2)

static DEFINE_IDA(io8_lines);

static unsigned int io8_tx_empty(struct uart_port *uart)
{
	struct io8_port *port = to_io8_port(uart);
	unsigned long flags;
	bool idle;

	uart_port_lock_irqsave(uart, &flags);
	idle = port->removing || io8_port_tx_idle(port);
	uart_port_unlock_irqrestore(uart, flags);

	return idle ? TIOCSER_TEMT : 0;
}

static void io8_set_mctrl(struct uart_port *uart, unsigned int mctrl)
{
	struct io8_port *port = to_io8_port(uart);

	if (uart->type == PORT_UNKNOWN)
		return;

	port->mctrl = mctrl;
	io8_port_update(port);
}

static unsigned int io8_get_mctrl(struct uart_port *uart)
{
	struct io8_port *port = to_io8_port(uart);

	if (uart->type == PORT_UNKNOWN)
		return 0;

	/* No open() may start to wait for the carrier now */
	if (port->removing)
		return port->modem | TIOCM_CAR;

	port->chip->read_modem(port);
	return port->modem;
}

static void io8_stop_tx(struct uart_port *uart)
{
	struct io8_port *port = to_io8_port(uart);

	port->tx_on = false;
	if (port->open)
		io8_port_update(port);
}

static void io8_start_tx(struct uart_port *uart)
{
	struct io8_port *port = to_io8_port(uart);

	port->tx_on = true;
	if (port->open && !(port->control & IO8_CTL_TX_IRQ))
		io8_port_update(port);
}

static void io8_stop_rx(struct uart_port *uart)
{
	struct io8_port *port = to_io8_port(uart);

	port->rx_on = false;
	if (port->open)
		io8_port_update(port);
}

/* TIOCMIWAIT ends for nothing but a change, and holds up the port's removal */
static void io8_enable_ms(struct uart_port *uart)
{
	if (!to_io8_port(uart)->removing)
		return;

	uart->icount.cts++;
	uart->icount.dsr++;
	uart->icount.dcd++;
	uart->icount.rng++;
	wake_up_interruptible(&uart->state->port.delta_msr_wait);
}

static void io8_break_ctl(struct uart_port *uart, int state)
{
	struct io8_port *port = to_io8_port(uart);

	/* There is no such thing on a synchronous line */
	if (port->sync.mode != IO8_SYNC_OFF || !!state == port->tx_break)
		return;

	io8_port_pause_tx(port);
	uart_port_lock_irq(uart);
	port->tx_break = state;
	io8_port_update(port);
	uart_port_unlock_irq(uart);

	/* The far end needs to see a mark before the next start bit */
	if (!state)
		fsleep(uart->frame_time / NSEC_PER_USEC / 4);

	uart_port_lock_irq(uart);
	port->tx_paused = false;
	io8_port_update(port);
	uart_port_unlock_irq(uart);
}

static int io8_startup(struct uart_port *uart)
{
	struct io8_port *port = to_io8_port(uart);
	unsigned int status, i;

	if (port->failed)
		return -EIO;

	uart_port_lock_irq(uart);
	/* The synchronous settings may be new */
	port->chip->set_format(port);

	/* A receiver that cannot be turned off holds what came while closed */
	for (i = 0; i < 2; i++) {
		status = io8_port_status(port);
		if (status & IO8_RX_READY)
			port->chip->receive(port, &status);
	}
	if (port->failed) {
		uart_port_unlock_irq(uart);
		io8_port_fail(port);
		return -EIO;
	}
	port->chip->read_modem(port);

	port->rx_on = true;
	port->tx_paused = false;
	port->tx_preamble = port->sync.mode != IO8_SYNC_OFF;
	io8_port_tx_forget(port);
	WRITE_ONCE(port->open, true);
	io8_port_update(port);
	uart_port_unlock_irq(uart);

	io8_replan(port->bridge);
	return 0;
}

/* It has been given nothing, and still will not take what is waiting */
static bool io8_tx_refuses(struct io8_port *port)
{
	bool refuses;

	uart_port_lock_irq(&port->uart);
	refuses = port->control & IO8_CTL_TX_IRQ && !port->tx_draining &&
		  !(port->chip->status(port) & (IO8_TX_READY | IO8_ABSENT));
	uart_port_unlock_irq(&port->uart);
	return refuses;
}

static void io8_shutdown(struct uart_port *uart)
{
	struct io8_port *port = to_io8_port(uart);
	struct io8_bridge *bridge = port->bridge;
	bool refuses = io8_tx_refuses(port);
	bool idle = io8_port_pause_tx(port);

	spin_lock_irq(&bridge->service_lock);
	uart_port_lock(uart);
	idle |= !port->tx_loaded;
	WRITE_ONCE(port->open, false);
	WRITE_ONCE(port->stalled, false);
	port->tx_break = false;
	io8_port_tx_forget(port);
	io8_port_update(port);
	uart_port_unlock(uart);
	io8_port_push(port);
	spin_unlock_irq(&bridge->service_lock);
	io8_replan(bridge);

	if (idle && !refuses)
		return;

	if (!port->stuck_logged)
		dev_notice(uart->dev, "%s: the transmitter is not ready; is CTS off?\n",
			   uart->name);
	port->stuck_logged = true;
	/* Or the next user's far end would get it */
	if (port->chip->purge)
		port->chip->purge(port);
}

static void io8_flush_buffer(struct uart_port *uart)
{
	to_io8_port(uart)->tx_owed = false;
}

static const char *io8_type(struct uart_port *uart)
{
	return uart->type == PORT_UNKNOWN ? NULL : to_io8_port(uart)->chip->name;
}

/* The jumpers are not for software to move */
static int io8_verify_port(struct uart_port *uart, struct serial_struct *ser)
{
	if (ser->type != uart->type || ser->irq != uart->irq ||
	    ser->port != uart->iobase || ser->io_type != uart->iotype ||
	    ser->baud_base != uart->uartclk / 16 || ser->xmit_fifo_size > 1)
		return -EINVAL;
	return 0;
}

static const struct uart_ops io8_uart_ops = {
	.tx_empty = io8_tx_empty,
	.set_mctrl = io8_set_mctrl,
	.get_mctrl = io8_get_mctrl,
	.stop_tx = io8_stop_tx,
	.start_tx = io8_start_tx,
	.stop_rx = io8_stop_rx,
	.enable_ms = io8_enable_ms,
	.break_ctl = io8_break_ctl,
	.startup = io8_startup,
	.shutdown = io8_shutdown,
	.flush_buffer = io8_flush_buffer,
	.set_termios = io8_set_termios,
	.type = io8_type,
	.verify_port = io8_verify_port,
};

/* A channel that cannot work keeps its number, as a port of unknown type */
void io8_port_init(struct io8_port *port)
{
	struct io8_board *board = port->board;
	bool present;

	if (port->options & S100_OPTION_DISABLED || port->failed)
		return;

	uart_port_lock_irq(&port->uart);
	port->control = 0;
	port->irqs = 0;
	present = port->chip->init(port);
	/* The serial core leaves a console or a wake-up source running in sleep */
	port->tx_paused = false;
	io8_port_tx_forget(port);
	if (present)
		io8_port_update(port);
	uart_port_unlock_irq(&port->uart);

	if (present) {
		port->uart.type = port->chip->type;
		return;
	}
	WRITE_ONCE(port->failed, true);
	dev_err(board->bridge->dev, "slot %u: the %s of channel %u does not answer\n",
		board->slot, port->chip->name, port->channel);
}

int io8_port_register(struct io8_port *port)
{
	struct io8_bridge *bridge = port->bridge;
	struct uart_port *uart = &port->uart;
	unsigned int top = port->chip->nearest_rate(port, UINT_MAX).nominal;
	int line, err;

	line = ida_alloc_max(&io8_lines, IO8_MAX_PORTS - 1, GFP_KERNEL);
	if (line < 0)
		return line;

	io8_hangup_init(port);
	uart->line = line;
	uart->dev = bridge->dev;
	uart->ops = &io8_uart_ops;
	uart->iotype = UPIO_PORT;
	uart->iobase = bridge->window + port->addr;
	uart->irq = bridge->irq;
	uart->uartclk = max(top * 16, IO8_MIN_UARTCLK);
	/* With 0, tcdrain() would not wait for the chip */
	uart->fifosize = 1;
	uart->flags = UPF_FIXED_PORT | UPF_FIXED_TYPE;
	uart->has_sysrq = IS_ENABLED(CONFIG_SERIAL_IO8_CONSOLE);
	uart->attr_group = &io8_port_group;
	if (!port->chip->modem_irq)
		uart->status = UPSTAT_AUTOCTS;

	tty_buffer_set_limit(&io8_uart_driver.state[line].port, IO8_FLIP_LIMIT);
	err = uart_add_one_port(&io8_uart_driver, uart);
	if (err)
		ida_free(&io8_lines, line);
	return err;
}

void io8_port_unregister(struct io8_port *port)
{
	struct uart_port *uart = &port->uart;
	struct tty_port *tport = &uart->state->port;
	struct tty_struct *tty;

	spin_lock_irq(&port->bridge->service_lock);
	uart_port_lock(uart);
	port->removing = true;
	io8_enable_ms(uart);
	uart_port_unlock(uart);
	spin_unlock_irq(&port->bridge->service_lock);

	/* A close() that waits for its output holds the lock that a hang-up needs */
	WRITE_ONCE(tport->closing_wait, ASYNC_CLOSING_WAIT_NONE);
	tty = tty_port_tty_get(tport);
	if (tty)
		tty_driver_flush_buffer(tty);
	tty_kref_put(tty);

	io8_hangup_prepare_removal(port);
	uart_remove_one_port(&io8_uart_driver, uart);

	/* Older kernels do not shut down a console that /dev/console holds open */
	spin_lock_irq(&port->bridge->service_lock);
	WRITE_ONCE(port->open, false);
	list_del_init(&port->unpushed);
	spin_unlock_irq(&port->bridge->service_lock);

	/* The tty_port passes to the next port with this number */
	tport->closing_wait = IO8_CLOSING_WAIT;
	tport->close_delay = IO8_CLOSE_DELAY;
	ida_free(&io8_lines, uart->line);
}
