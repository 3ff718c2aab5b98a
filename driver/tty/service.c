// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Opening a port, handling its interrupts and polls, and closing it.
 */
#include <linux/delay.h>
#include <linux/device.h>

#include "modem.h"
#include "rx.h"
#include "service.h"

/*
 * Characters each way for one interrupt. A real chip never has a second one ready,
 * and a check for it would have to wait for the recovery time.
 */
#define IO8_BURST		16

/* A working chip can have a status of all ones, but not this often in a row */
#define IO8_ABSENT_READS	4

/* A real receiver holds one character from before, and an emulated line a queue */
#define IO8_STALE_READS		5000

/* How many frames a drain waits, beyond those of the FIFO */
#define IO8_DRAIN_FRAMES	3

static inline unsigned int io8_wanted_control(struct io8_port *port)
{
	unsigned int control = IO8_CTL_OPEN;

	/* A port that is unplugged drops its lines, whatever HUPCL says */
	if (port->state == IO8_PORT_GONE)
		return 0;
	if (port->state != IO8_PORT_OPEN)
		return io8_tx_outputs(port, port->mctrl, false);

	if (port->rx != IO8_RX_OFF)
		control |= IO8_CTL_RX;
	if (port->rx == IO8_RX_ON)
		control |= IO8_CTL_RX_IRQ;
	if (io8_is_sync(port->chan))
		control |= IO8_CTL_TX_ON;
	return control | io8_tx_control(port, port->mctrl);
}

/* Returns true if there was anything to change */
static inline bool io8_update(struct io8_port *port)
{
	unsigned int control = io8_wanted_control(port);

	if (control == port->chan->control)
		return false;
	io8_set_control(port->chan, control);
	return true;
}

void io8_port_update(struct io8_port *port)
{
	io8_update(port);
}

/* Does the port hold an interrupt that the driver can neither clear nor mask? */
static bool io8_port_irq_unmaskable(struct io8_port *port)
{
	struct io8_channel *chan = port->chan;

	if (io8_is_sync(chan) && chan->sync_irq_unmaskable)
		return true;
	return port->rx == IO8_RX_STALLED && !chan->chip->masks_rx && !chan->set_irqs;
}

void io8_port_update_irq_mode(struct io8_port *port)
{
	struct io8_need need = { IO8_NEED_NOTHING };

	if (port->state == IO8_PORT_FAILED) {
		need.service = IO8_NEED_POLL;
	} else if (port->state == IO8_PORT_OPEN) {
		need.service = io8_port_irq_unmaskable(port) ? IO8_NEED_POLL : IO8_NEED_INTERRUPT;
		need.period_ns = port->uart.frame_time;
		if (port->rx == IO8_RX_STALLED)
			need.check = IO8_CHECK_ROOM;
		else if (!port->chan->chip->modem_irq)
			need.check = IO8_CHECK_MODEM;
	}
	io8_client_need(&port->chan->client, need);
}

/* Decide now whether the chip is absent, as it may never interrupt again */
static unsigned int io8_recheck_status(struct io8_port *port, unsigned int status)
{
	struct io8_channel *chan = port->chan;
	unsigned int reads;

	for (reads = 1; status & IO8_ABSENT; reads++) {
		if (reads == IO8_ABSENT_READS) {
			port->state = IO8_PORT_FAILED;
			io8_tx_close(port);
			return 0;
		}
		/* A working chip has overrun, and a read changes its status */
		chan->chip->receive(chan, &status);
		status = chan->chip->status(chan);
	}
	if (port->state == IO8_PORT_OPEN)
		port->uart.icount.overrun++;
	return status;
}

static inline unsigned int io8_status(struct io8_port *port)
{
	unsigned int status = port->chan->chip->status(port->chan);

	return unlikely(status & IO8_ABSENT) ? io8_recheck_status(port, status) : status;
}

/* Call this without the port's lock, which a console on the port would take */
static void io8_report_failure(struct io8_port *port)
{
	dev_err(port->uart.dev, "%s: the %s does not answer; giving up on it\n",
		port->uart.name, port->chan->chip->name);
}

/*
 * With the tty full, leave the character in the chip. A real line then overruns
 * and says so, and an emulated one can wait.
 */
static inline void io8_check_room(struct io8_port *port)
{
	port->rx = io8_rx_has_room(port) ? IO8_RX_ON : IO8_RX_STALLED;
}

/*
 * Empty the FIFO, and take what has come meanwhile, up to a limit. Returns the
 * characters read, and the last status in @status.
 */
static unsigned int io8_drain_fifo(struct io8_port *port, unsigned int *status)
{
	struct io8_channel *chan = port->chan;
	unsigned int count = 0, known;

	while (*status & IO8_RX_READY && count < 2 * port->uart.fifosize) {
		known = chan->rx_known;
		chan->rx_known = 0;
		if (!known || *status & IO8_FIFO_ERROR || io8_rx_is_slow(&port->uart, *status)) {
			io8_rx_char(port, *status);
			count++;
		} else {
			io8_rx_burst(port, known);
			count += known;
			/* Only a line that takes no time often has a second burst ready */
			if (!chan->timed)
				chan->chip->pending(chan, false);
		}
		*status = io8_status(port);
	}
	return count;
}

/* Returns the work done, and the last status in @status */
static __always_inline unsigned int io8_handle_chip(struct io8_port *port, unsigned int *status)
{
	struct io8_channel *chan = port->chan;
	bool fifo = port->uart.fifosize > 1;
	unsigned int burst = chan->timed || fifo ? 1 : IO8_BURST;
	enum io8_rx_state rx = port->rx;
	unsigned int work = 0, before;
	bool received = false;

	if (rx == IO8_RX_STALLED)
		io8_check_room(port);

	io8_select(chan);
	do {
		before = work;
		*status = io8_status(port);
		if (*status & IO8_RX_READY && port->rx == IO8_RX_ON) {
			if (!received)
				io8_check_room(port);
			received = port->rx == IO8_RX_ON;
			if (received && fifo) {
				/* Input can wait for several frames, and output for only one */
				if (*status & IO8_TX_READY && chan->timed && !chan->changed)
					work += io8_tx_step(port, *status);
				work += io8_drain_fifo(port, status);
			} else if (received) {
				io8_rx_char(port, *status);
				work++;
			}
		}
		/* Report changes after earlier input, and before sending depends on CTS */
		if (unlikely(chan->changed)) {
			io8_modem_report(port);
			work++;
		}
		if (*status & IO8_TX_READY)
			work += io8_tx_step(port, *status);
	} while (work != before && --burst);
	io8_deselect(chan);
	chan->rx_known = 0;

	if (received)
		tty_flip_buffer_push(&port->uart.state->port);
	if (unlikely(port->rx != rx || port->state != IO8_PORT_OPEN))
		io8_port_update_irq_mode(port);
	return work;
}

static void io8_hang_up_failed(struct io8_port *port)
{
	io8_report_failure(port);
	tty_port_tty_hangup(&port->uart.state->port, false);
}

unsigned int io8_port_serve(struct io8_client *client, bool check)
{
	struct io8_channel *chan = container_of(client, struct io8_channel, client);
	struct io8_port *port = chan->port;
	struct uart_port *uart = &port->uart;
	unsigned int work = 0, status;
	bool failed = false;

	/* A closed console interrupts while it writes, and the lock waits for that */
	if (!READ_ONCE(chan->may_interrupt))
		return 0;

	uart_port_lock(uart);
	if (port->state == IO8_PORT_OPEN) {
		bool modem = uart->status & (UPSTAT_CTS_ENABLE | UPSTAT_DCD_ENABLE);

		if (check || !chan->chip->pending || chan->chip->pending(chan, modem))
			work = io8_handle_chip(port, &status);
		failed = port->state == IO8_PORT_FAILED;
	}
	work += io8_update(port);
	uart_unlock_and_check_sysrq(uart);

	if (unlikely(failed))
		io8_hang_up_failed(port);
	return work;
}

/* Poll the chip, as no interrupt says that a transmitter is empty */
static void io8_poll(struct io8_port *port, bool timeout)
{
	unsigned long flags;
	unsigned int status;
	bool failed = false;

	uart_port_lock_irqsave(&port->uart, &flags);
	if (port->state == IO8_PORT_OPEN) {
		io8_update(port);
		io8_handle_chip(port, &status);
		failed = port->state == IO8_PORT_FAILED;
		/* The timer may have been restarted while this waited for the lock */
		if (timeout && !hrtimer_is_queued(&port->tx.timer))
			io8_tx_timeout(port, status);
		io8_update(port);
	}
	uart_unlock_and_check_sysrq_irqrestore(&port->uart, flags);

	if (unlikely(failed))
		io8_hang_up_failed(port);
}

static enum hrtimer_restart io8_tx_timer(struct hrtimer *timer)
{
	io8_poll(container_of(timer, struct io8_port, tx.timer), true);
	return HRTIMER_NORESTART;
}

static bool io8_poll_and_test(struct io8_port *port, bool (*test)(struct io8_port *port))
{
	unsigned long flags;
	bool result;

	io8_poll(port, false);
	uart_port_lock_irqsave(&port->uart, &flags);
	result = test(port);
	uart_port_unlock_irqrestore(&port->uart, flags);
	return result;
}

bool io8_port_tx_busy(struct io8_port *port)
{
	return io8_poll_and_test(port, io8_tx_busy);
}

bool io8_port_pause(struct io8_port *port)
{
	uart_port_lock_irq(&port->uart);
	io8_tx_hold(port, IO8_HOLD_PAUSE, true);
	uart_port_unlock_irq(&port->uart);

	return io8_poll_and_test(port, io8_tx_in_chip);
}

/* Poll the chip, as the bridge may be stopping and deliver no interrupt */
void io8_port_drain_chip(struct io8_port *port)
{
	unsigned int half_frame_us = port->uart.frame_time / NSEC_PER_USEC / 2;
	unsigned int sleeps = 2 * (port->uart.fifosize + IO8_DRAIN_FRAMES);

	while (io8_port_pause(port) && sleeps--)
		fsleep(clamp(half_frame_us, 500U, 125000U));
}

int io8_port_open(struct io8_port *port)
{
	struct io8_channel *chan = port->chan;
	unsigned int status, reads;
	bool failed;

	if (port->state != IO8_PORT_CLOSED)
		return -EIO;

	io8_rx_set_limit(port);
	uart_port_lock_irq(&port->uart);
	/* The synchronous settings may be new */
	chan->chip->set_format(chan);
	for (reads = 0; reads < IO8_STALE_READS; reads++) {
		status = io8_status(port);
		/* An overrun can outlast its character and mark the next */
		if (!(status & (IO8_RX_READY | IO8_OVERRUN)))
			break;
		chan->chip->receive(chan, &status);
	}

	failed = port->state == IO8_PORT_FAILED;
	if (!failed) {
		port->state = IO8_PORT_OPEN;
		port->rx = IO8_RX_ON;
		io8_tx_open(port);
		io8_update(port);
		/* Read the inputs last, as they change when a 2651 enters loopback */
		io8_modem_open(port);
	}
	io8_port_update_irq_mode(port);
	uart_port_unlock_irq(&port->uart);

	if (failed)
		io8_report_failure(port);
	return failed ? -EIO : 0;
}

/* Discard a stuck character, or it would be sent after the next open */
static void io8_purge(struct io8_port *port)
{
	struct io8_channel *chan = port->chan;
	struct uart_port *uart = &port->uart;
	unsigned int frames;

	if (!port->stuck_logged)
		dev_notice(uart->dev, "%s: the transmitter is not ready; is CTS off?\n",
			   uart->name);
	port->stuck_logged = true;
	if (!chan->chip->purge)
		return;

	uart_port_lock_irq(uart);
	frames = chan->chip->purge(chan);
	uart_port_unlock_irq(uart);

	fsleep(frames * (uart->frame_time / NSEC_PER_USEC));

	uart_port_lock_irq(uart);
	io8_set_control(chan, chan->control);
	uart_port_unlock_irq(uart);
}

/* Is the transmitter not ready, although this user has given it nothing? */
static bool io8_tx_stuck(struct io8_port *port)
{
	return port->tx.state == IO8_TX_WAITING &&
	       !(port->chan->chip->status(port->chan) & (IO8_TX_READY | IO8_ABSENT));
}

void io8_port_close(struct io8_port *port, enum io8_port_state state)
{
	struct uart_port *uart = &port->uart;
	bool stuck = io8_poll_and_test(port, io8_tx_stuck);

	io8_port_drain_chip(port);
	if (READ_ONCE(port->tx.state) == IO8_TX_RTS_AFTER)
		msleep(uart->rs485.delay_rts_after_send);

	uart_port_lock_irq(uart);
	stuck |= io8_tx_in_chip(port) && port->chan->control & IO8_CTL_TX_IRQ;
	if (port->state == IO8_PORT_OPEN || port->state == IO8_PORT_CLOSED)
		port->state = state;
	port->rx = IO8_RX_OFF;
	port->carrier_lost = false;
	io8_tx_close(port);
	io8_update(port);
	io8_port_update_irq_mode(port);
	uart_port_unlock_irq(uart);

	if (stuck)
		io8_purge(port);
}

void io8_service_init(struct io8_port *port)
{
	hrtimer_setup(&port->tx.timer, io8_tx_timer, CLOCK_MONOTONIC, HRTIMER_MODE_REL);
}
