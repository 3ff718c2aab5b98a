// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The transmitter's state machine.
 *
 *   IDLE -> [RTS_BEFORE] -> WAITING -> IN_HOLDING or LOADED <-> SHIFTING <-> [LAST]
 *     ^                      |   ^                                 |           |
 *     +---- [RTS_AFTER] <----+   +------------- the chip is empty -+-----------+
 *
 * Those in brackets are for RS-485. A synchronous port goes through the three
 * SYNC states once, and under a break PADDING takes the place of IN_HOLDING.
 */
#include "port.h"

/* Faster polling would take all of the processor */
#define IO8_MIN_DRAIN_POLL_NS	(10U * NSEC_PER_USEC)

static inline bool io8_rs485(struct io8_port *port)
{
	return port->uart.rs485.flags & SER_RS485_ENABLED;
}

static inline bool io8_tx_has_work(struct io8_port *port)
{
	struct uart_port *uart = &port->uart;

	if (port->tx.holds & IO8_HOLD_PAUSE)
		return false;
	return uart->x_char || (!uart_tx_stopped(uart) && io8_xmit_len(uart));
}

static void io8_tx_enter(struct io8_port *port, enum io8_tx_state state)
{
	port->tx.state = state;
	port->tx.since = jiffies;
}

/* If the state is left early, the timer expires without effect */
static void io8_tx_enter_for(struct io8_port *port, enum io8_tx_state state, u64 ns)
{
	io8_tx_enter(port, state);
	hrtimer_start(&port->tx.timer, ns, HRTIMER_MODE_REL);
}

/* Has the state lasted longer than it can unless CTS stops the chip? */
static bool io8_tx_overdue(struct io8_port *port)
{
	unsigned int us = (port->uart.fifosize + 1) * (port->uart.frame_time / NSEC_PER_USEC);

	return time_after(jiffies, port->tx.since + usecs_to_jiffies(us));
}

static inline void io8_tx_advance(struct uart_port *uart, unsigned int count)
{
	unsigned int left;

	uart_xmit_advance(uart, count);
	left = io8_xmit_len(uart);
	if ((left < WAKEUP_CHARS && left + count >= WAKEUP_CHARS) || !left)
		uart_write_wakeup(uart);
}

static unsigned int io8_tx_load_fifo(struct io8_port *port)
{
	u8 *chars;

	port->tx.count = io8_xmit_linear(&port->uart, &chars, port->uart.fifosize);
	if (port->tx.count) {
		port->tx.state = IO8_TX_IN_HOLDING;
		port->chan->chip->write_fifo(port->chan, chars, port->tx.count);
	}
	return port->tx.count;
}

/*
 * Bytes stay in the buffer until they have left the holding register or the FIFO,
 * where CTS or an emulated line could keep them. So tcdrain() and close() wait.
 */
static inline unsigned int io8_tx_load(struct io8_port *port)
{
	struct uart_port *uart = &port->uart;
	u8 ch;

	if (unlikely(port->tx.holds))
		return 0;

	if (unlikely(uart->x_char)) {
		ch = uart->x_char;
		uart->x_char = 0;
		uart->icount.tx++;
		io8_tx_enter(port, IO8_TX_LOADED);
	} else if (uart_tx_stopped(uart)) {
		return 0;
	} else if (uart->fifosize > 1) {
		return io8_tx_load_fifo(port);
	} else if (io8_xmit_peek(uart, &ch)) {
		port->tx.state = IO8_TX_IN_HOLDING;
		port->tx.count = 1;
	} else {
		return 0;
	}
	port->chan->chip->transmit(port->chan, ch);
	return 1;
}

/* Read and discard the echo of the last character before reception resumes */
static bool io8_tx_has_ended(struct io8_port *port, unsigned int status)
{
	return status & IO8_TX_EMPTY && !(status & IO8_RX_READY && io8_tx_discards_rx(port));
}

unsigned int io8_tx_step(struct io8_port *port, unsigned int status)
{
	struct io8_tx *tx = &port->tx;
	unsigned int count;

	switch (tx->state) {
	case IO8_TX_IN_HOLDING:
		io8_tx_advance(&port->uart, tx->count);
		fallthrough;
	case IO8_TX_LOADED:
		tx->state = IO8_TX_SHIFTING;
		fallthrough;
	case IO8_TX_SHIFTING:
	case IO8_TX_WAITING:
		count = port->chan->control & IO8_CTL_TX_IRQ ? io8_tx_load(port) : 0;
		if (count)
			return count;
		break;
	case IO8_TX_SYNC_DUE:
		if (tx->holds)
			return 0;
		/* The chip sends sync fill only after a first character */
		port->chan->chip->transmit(port->chan, 0xff);
		io8_tx_enter(port, IO8_TX_SYNC_LOADED);
		return 1;
	case IO8_TX_SYNC_LOADED:
		tx->state = IO8_TX_SYNC_SHIFTING;
		break;
	case IO8_TX_SYNC_SHIFTING:
		break;
	default:
		return 0;
	}
	if (io8_tx_has_ended(port, status))
		tx->state = IO8_TX_WAITING;
	return 0;
}

void io8_tx_timeout(struct io8_port *port, unsigned int status)
{
	struct uart_port *uart = &port->uart;
	struct io8_tx *tx = &port->tx;

	switch (tx->state) {
	case IO8_TX_LAST:
		if (io8_tx_has_ended(port, status) || io8_tx_overdue(port))
			tx->state = IO8_TX_WAITING;
		else
			hrtimer_start(&tx->timer,
				      max_t(u32, uart->frame_time / 16, IO8_MIN_DRAIN_POLL_NS),
				      HRTIMER_MODE_REL);
		break;
	case IO8_TX_PADDING:
		if (uart->x_char)
			uart->x_char = 0;
		else if (io8_xmit_len(uart))
			io8_tx_advance(uart, 1);
		fallthrough;
	case IO8_TX_RTS_BEFORE:
		tx->state = IO8_TX_WAITING;
		break;
	case IO8_TX_RTS_AFTER:
		tx->state = IO8_TX_IDLE;
		break;
	default:
		break;
	}
}

/* Start to send when the chip has room. @next is the state that loads it. */
static void io8_tx_begin(struct io8_port *port, enum io8_tx_state next)
{
	/* A 2651 sends nothing during a break, so time the frame in software */
	if (port->tx.holds & IO8_HOLD_BREAK)
		io8_tx_enter_for(port, IO8_TX_PADDING, port->uart.frame_time);
	else
		port->tx.state = next;
}

/* The transitions that depend on whether there is something to send */
static void io8_tx_follow_buffer(struct io8_port *port, bool work)
{
	const struct serial_rs485 *rs485 = &port->uart.rs485;

	switch (port->tx.state) {
	case IO8_TX_IDLE:
		if (work && rs485->delay_rts_before_send && !port->tx.holds)
			io8_tx_enter_for(port, IO8_TX_RTS_BEFORE,
					 ms_to_ktime(rs485->delay_rts_before_send));
		else if (work)
			io8_tx_begin(port, IO8_TX_WAITING);
		break;
	case IO8_TX_WAITING:
		if (work)
			io8_tx_begin(port, IO8_TX_WAITING);
		else if (rs485->delay_rts_after_send)
			io8_tx_enter_for(port, IO8_TX_RTS_AFTER,
					 ms_to_ktime(rs485->delay_rts_after_send));
		else
			port->tx.state = IO8_TX_IDLE;
		break;
	case IO8_TX_SHIFTING:
		/*
		 * No chip interrupts when it is empty, and the USARTs say so
		 * during the last bits. So wait the frame out before asking.
		 */
		if (work)
			io8_tx_begin(port, IO8_TX_SHIFTING);
		else if (io8_rs485(port))
			io8_tx_enter_for(port, IO8_TX_LAST,
					 port->chan->timed ? port->uart.frame_time : 0);
		break;
	case IO8_TX_LAST:
		if (work)
			io8_tx_begin(port, IO8_TX_SHIFTING);
		break;
	case IO8_TX_RTS_AFTER:
		if (work)
			io8_tx_begin(port, IO8_TX_WAITING);
		break;
	default:
		break;
	}
}

unsigned int io8_tx_outputs(struct io8_port *port, unsigned int mctrl, bool sending)
{
	u32 flag = sending ? SER_RS485_RTS_ON_SEND : SER_RS485_RTS_AFTER_SEND;

	if (!io8_rs485(port))
		return mctrl;
	return port->uart.rs485.flags & flag ? mctrl | TIOCM_RTS : mctrl & ~TIOCM_RTS;
}

static inline bool io8_tx_sending(struct io8_port *port)
{
	return port->tx.state != IO8_TX_IDLE || port->tx.holds & IO8_HOLD_BREAK;
}

unsigned int io8_tx_control(struct io8_port *port, unsigned int mctrl)
{
	unsigned int control = 0;
	bool work;

	/* By far the most common case, in which nothing can change */
	if (port->tx.state == IO8_TX_IN_HOLDING && !port->tx.holds && !io8_rs485(port))
		return mctrl | IO8_CTL_TX_IRQ;

	work = io8_tx_has_work(port);
	io8_tx_follow_buffer(port, work);
	switch (port->tx.state) {
	case IO8_TX_WAITING:
	case IO8_TX_IN_HOLDING:
	case IO8_TX_LOADED:
	case IO8_TX_SYNC_LOADED:
		control = IO8_CTL_TX_IRQ;
		break;
	case IO8_TX_SYNC_DUE:
		control = port->tx.holds ? 0 : IO8_CTL_TX_IRQ;
		break;
	case IO8_TX_SHIFTING:
		control = work ? IO8_CTL_TX_IRQ : IO8_CTL_DRAIN;
		break;
	case IO8_TX_LAST:
	case IO8_TX_SYNC_SHIFTING:
		control = IO8_CTL_DRAIN;
		break;
	default:
		break;
	}
	if (port->tx.holds & IO8_HOLD_BREAK)
		control |= IO8_CTL_BREAK;
	return control | io8_tx_outputs(port, mctrl, io8_tx_sending(port));
}

void io8_tx_open(struct io8_port *port)
{
	port->tx.state = io8_is_sync(port->chan) ? IO8_TX_SYNC_DUE : IO8_TX_IDLE;
	port->tx.holds = 0;
	/* Drop an XON or XOFF left from the last user, unless this is a resume */
	if (!tty_port_suspended(&port->uart.state->port))
		port->uart.x_char = 0;
}

void io8_tx_close(struct io8_port *port)
{
	port->tx.state = IO8_TX_IDLE;
	port->tx.holds = 0;
}

void io8_tx_hold(struct io8_port *port, unsigned int hold, bool on)
{
	port->tx.holds = on ? port->tx.holds | hold : port->tx.holds & ~hold;
}

void io8_tx_flushed(struct io8_port *port)
{
	if (port->tx.state == IO8_TX_IN_HOLDING)
		io8_tx_enter(port, IO8_TX_LOADED);
	else if (port->tx.state == IO8_TX_PADDING)
		port->tx.state = IO8_TX_WAITING;
}

/* The byte that was in the holding register is still buffered, and is sent again */
void io8_tx_chip_emptied(struct io8_port *port)
{
	if (port->tx.state >= IO8_TX_SYNC_DUE)
		port->tx.state = IO8_TX_SYNC_DUE;
	else if (io8_tx_in_chip(port))
		port->tx.state = IO8_TX_WAITING;
}

bool io8_tx_console_wrote(struct io8_port *port)
{
	if (port->tx.state != IO8_TX_IDLE && port->tx.state != IO8_TX_WAITING)
		return false;

	io8_tx_enter(port, IO8_TX_LOADED);
	return true;
}

bool io8_tx_in_chip(struct io8_port *port)
{
	return (port->tx.state >= IO8_TX_IN_HOLDING && port->tx.state <= IO8_TX_LAST) ||
	       port->tx.state >= IO8_TX_SYNC_LOADED;
}

bool io8_tx_busy(struct io8_port *port)
{
	/* This is no pending output, so CTS must not make a drain wait for it */
	if (port->tx.state == IO8_TX_LOADED || port->tx.state == IO8_TX_SYNC_LOADED)
		return !io8_tx_overdue(port);
	return io8_tx_in_chip(port);
}

bool io8_tx_discards_rx(struct io8_port *port)
{
	u32 flags = port->uart.rs485.flags & (SER_RS485_ENABLED | SER_RS485_RX_DURING_TX);

	return flags == SER_RS485_ENABLED && io8_tx_sending(port);
}
