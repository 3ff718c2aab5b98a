// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Moving characters and modem changes between a chip and its tty.
 */
#include <linux/delay.h>
#include <linux/device.h>
#include <linux/tty_flip.h>

#include "board.h"

/*
 * Characters each way in one visit. A real chip never has a second one ready,
 * and looking for it would only mean waiting out its recovery time.
 */
#define IO8_BURST		16

/* Two of the tty layer's smallest buffers, which is more than a visit needs */
#define IO8_FLIP_RESERVE	512

/* One status of all ones can be true, but not this many in a row */
#define IO8_ABSENT_READS	4

static inline bool io8_tx_held(struct io8_port *port)
{
	return port->tx_paused || port->tx_break ||
	       (port->tx_preamble && port->tx_draining);
}

static inline bool io8_tx_has_data(struct io8_port *port)
{
	return port->tx_on && !uart_tx_stopped(&port->uart) &&
	       io8_xmit_len(&port->uart);
}

static inline unsigned int io8_wanted_control(struct io8_port *port)
{
	unsigned int control = port->tx_console ? IO8_CTL_TX_ON : 0;

	if (!port->open)
		return control;

	control |= IO8_CTL_OPEN;
	if (port->rx_on)
		control |= port->stalled ? IO8_CTL_RX : IO8_CTL_RX | IO8_CTL_RX_IRQ;
	if (port->tx_loaded ||
	    (!io8_tx_held(port) &&
	     (port->tx_preamble || port->uart.x_char || io8_tx_has_data(port))))
		control |= IO8_CTL_TX_IRQ;
	else if (port->tx_draining)
		control |= IO8_CTL_DRAIN;
	if (port->sync.mode != IO8_SYNC_OFF)
		control |= IO8_CTL_TX_ON;
	if (port->tx_break)
		control |= IO8_CTL_BREAK;
	return control;
}

void io8_port_update(struct io8_port *port)
{
	unsigned int irqs;

	port->control = io8_wanted_control(port);
	irqs = port->chip->set_control(port);
	if (irqs != port->irqs && port->board->type->set_irqs)
		port->board->type->set_irqs(port, irqs);
	port->irqs = irqs;
}

static inline void io8_update_if_changed(struct io8_port *port)
{
	if (port->control != io8_wanted_control(port)) {
		io8_port_update(port);
		port->work++;
	}
}

void io8_port_modem(struct io8_port *port, unsigned int levels,
		    unsigned int pulsed)
{
	struct uart_port *uart = &port->uart;
	unsigned int changed;

	if (!port->chip->has_dcd && (!port->carrier_from_dsr || levels & TIOCM_DSR))
		levels |= TIOCM_CAR;
	/* The chip obeys CTS itself, and does not show it */
	if (!port->chip->modem_irq)
		levels |= TIOCM_CTS;

	changed = ((levels ^ port->modem) & ~(levels & TIOCM_RNG)) | pulsed;
	port->modem = levels;
	if (!changed || !port->open || port->removing)
		return;

	port->work++;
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

static u8 io8_error_flag(struct io8_port *port, unsigned int *status)
{
	struct uart_icount *icount = &port->uart.icount;
	unsigned int shown;

	if (*status & IO8_BREAK) {
		*status &= ~(IO8_PARITY | IO8_FRAMING);
		icount->brk++;
	} else if (*status & IO8_PARITY) {
		icount->parity++;
	} else if (*status & IO8_FRAMING) {
		icount->frame++;
	}
	if (*status & IO8_OVERRUN)
		icount->overrun++;

	shown = *status & port->uart.read_status_mask;
	if (shown & IO8_BREAK)
		return TTY_BREAK;
	if (shown & IO8_PARITY)
		return TTY_PARITY;
	return shown & IO8_FRAMING ? TTY_FRAME : TTY_NORMAL;
}

static void io8_rx_char(struct io8_port *port, unsigned int status)
{
	struct uart_port *uart = &port->uart;
	int ch = port->chip->receive(port, &status);
	u8 flag = TTY_NORMAL;

	port->work++;
	if (ch < 0)
		return;

	uart->icount.rx++;
	if (unlikely(status & IO8_ERRORS)) {
		flag = io8_error_flag(port, &status);
		if (status & IO8_BREAK && uart_handle_break(uart))
			return;
	}
	if (uart_prepare_sysrq_char(uart, ch) || port->rx_discard)
		return;

	if (unlikely(status & IO8_ERRORS))
		uart_insert_char(uart, status, IO8_OVERRUN, ch, flag);
	else if (!tty_insert_flip_char(&uart->state->port, ch, TTY_NORMAL))
		uart->icount.buf_overrun++;
	if (list_empty(&port->unpushed))
		list_add_tail(&port->unpushed, &port->bridge->unpushed);
}

/*
 * With the tty full, leave the character in the chip. A real line then overruns
 * and says so, and an emulated one can wait.
 */
static void io8_check_room(struct io8_port *port)
{
	bool full = tty_buffer_space_avail(&port->uart.state->port) < IO8_FLIP_RESERVE;

	if (full != port->stalled) {
		WRITE_ONCE(port->stalled, full);
		io8_replan(port->bridge);
	}
}

/*
 * A byte stays in the buffer until it has left the holding register, where CTS
 * could keep it for ever. That way tcdrain() and close() wait for it.
 */
static inline void io8_tx_retire(struct io8_port *port, unsigned int status)
{
	struct uart_port *uart = &port->uart;
	unsigned int left;

	if (!(status & IO8_TX_READY))
		return;

	port->tx_loaded = false;
	if (status & IO8_TX_EMPTY && port->tx_draining) {
		port->tx_draining = false;
		port->tx_preamble = false;
	}
	if (port->tx_owed) {
		port->tx_owed = false;
		uart_xmit_advance(uart, 1);
		left = io8_xmit_len(uart);
		if (left == WAKEUP_CHARS - 1 || !left)
			uart_write_wakeup(uart);
	}
}

static void io8_tx_char(struct io8_port *port)
{
	struct uart_port *uart = &port->uart;
	u8 ch;

	if (io8_tx_held(port))
		return;

	if (port->tx_preamble) {
		/* The chip's fill starts after it, and gives the far end its sync */
		ch = 0xff;
	} else if (uart->x_char) {
		ch = uart->x_char;
		uart->x_char = 0;
		uart->icount.tx++;
	} else if (port->tx_on && !uart_tx_stopped(uart) && io8_xmit_peek(uart, &ch)) {
		port->tx_owed = true;
	} else {
		return;
	}
	port->chip->transmit(port, ch);
	port->tx_loaded = true;
	port->tx_draining = true;
	port->work++;
}

void io8_port_tx_forget(struct io8_port *port)
{
	port->tx_loaded = false;
	port->tx_owed = false;
	port->tx_draining = false;
}

bool io8_port_tx_idle(struct io8_port *port)
{
	if (!port->open || !port->tx_draining)
		return true;

	io8_tx_retire(port, port->chip->status(port));
	io8_update_if_changed(port);
	return !port->tx_draining;
}

/* Decide at once, as a chip that has gone may never interrupt again */
static unsigned int io8_recheck_status(struct io8_port *port, unsigned int status)
{
	unsigned int reads;

	for (reads = 1; status & IO8_ABSENT; reads++) {
		if (reads == IO8_ABSENT_READS) {
			WRITE_ONCE(port->failed, true);
			return 0;
		}
		/* A live chip has overrun, and this changes its status */
		port->chip->receive(port, &status);
		status = port->chip->status(port);
	}
	port->uart.icount.overrun += port->open;
	port->work++;
	return status;
}

unsigned int io8_port_status(struct io8_port *port)
{
	unsigned int status = port->chip->status(port);

	return unlikely(status & IO8_ABSENT) ? io8_recheck_status(port, status) : status;
}

static void io8_visit(struct io8_port *port)
{
	unsigned int burst = port->timed ? 1 : IO8_BURST;
	unsigned int status, before;
	bool room_checked = false;

	do {
		before = port->work;
		status = io8_port_status(port);
		if (status & IO8_RX_READY && port->rx_on) {
			if (!room_checked)
				io8_check_room(port);
			room_checked = true;
			if (!port->stalled)
				io8_rx_char(port, status);
		}
		io8_tx_retire(port, status);
		if (status & IO8_TX_READY && port->control & IO8_CTL_TX_IRQ)
			io8_tx_char(port);
	} while (port->work != before && --burst);
}

void io8_port_fail(struct io8_port *port)
{
	dev_err(port->uart.dev, "%s: the %s does not answer; giving up on it\n",
		port->uart.name, port->chip->name);
	io8_replan(port->bridge);
}

static unsigned int io8_serve_port(struct io8_port *port, bool poll)
{
	const struct io8_chip *chip = port->chip;
	struct uart_port *uart = &port->uart;
	bool failing = false;
	unsigned int work;

	/* A console interrupts while it writes; the lock waits that out */
	if (!READ_ONCE(port->open) && !READ_ONCE(port->tx_console))
		return 0;

	uart_port_lock(uart);
	port->work = 0;
	if (port->open) {
		if (port->stalled && poll)
			io8_check_room(port);
		if (poll || !chip->pending || chip->pending(port))
			io8_visit(port);

		failing = port->failed;
		if (unlikely(failing))
			WRITE_ONCE(port->open, false);
		io8_update_if_changed(port);
	}
	work = port->work;
	uart_unlock_and_check_sysrq(uart);

	if (unlikely(failing)) {
		io8_port_fail(port);
		io8_hangup(port);
	}
	return work;
}

unsigned int io8_port_service(struct io8_port *port)
{
	return io8_serve_port(port, false);
}

unsigned int io8_port_poll(struct io8_port *port)
{
	return io8_serve_port(port, true);
}

bool io8_port_pause_tx(struct io8_port *port)
{
	struct io8_bridge *bridge = port->bridge;
	struct uart_port *uart = &port->uart;
	unsigned int frame_us = uart->frame_time / NSEC_PER_USEC;
	unsigned int tries = 8;
	bool idle;

	for (;;) {
		spin_lock_irq(&bridge->service_lock);
		uart_port_lock(uart);
		port->tx_paused = true;
		uart_port_unlock(uart);

		/* Do not count on the interrupt: the bridge may be stopping */
		io8_port_poll(port);
		io8_port_push(port);

		uart_port_lock(uart);
		idle = io8_port_tx_idle(port);
		uart_port_unlock(uart);
		spin_unlock_irq(&bridge->service_lock);

		if (idle || !tries--)
			return idle;
		fsleep(clamp(frame_us / 2, 500U, 125000U));
	}
}
