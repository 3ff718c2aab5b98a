/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Pass received characters to the tty. All but the first need the port's lock.
 */
#ifndef IO8_TTY_RX_H
#define IO8_TTY_RX_H

#include <linux/tty.h>
#include <linux/tty_flip.h>

#include "port.h"

/* Two of the tty layer's smallest buffers, which is more than one interrupt needs */
#define IO8_FLIP_RESERVE	512

void io8_rx_set_limit(struct io8_port *port);
/* Handle a character that has an error, or that may have to be discarded */
void io8_rx_slow_path(struct io8_port *port, u8 ch, unsigned int status);

/* A console must read on even if nobody else does, or it would miss a SysRq */
static inline bool io8_rx_has_room(struct io8_port *port)
{
	return tty_buffer_space_avail(&port->uart.state->port) >= IO8_FLIP_RESERVE ||
	       uart_console(&port->uart) || io8_tx_discards_rx(port);
}

/* Would a character with this @status need io8_rx_slow_path()? */
static inline bool io8_rx_is_slow(struct uart_port *uart, unsigned int status)
{
	return status & (IO8_ERRORS | uart->ignore_status_mask) || uart->sysrq ||
	       uart->rs485.flags;
}

/* Read @count characters that are known to wait in the FIFO, and to have no error */
static inline void io8_rx_burst(struct io8_port *port, unsigned int count)
{
	struct uart_port *uart = &port->uart;
	u8 chars[IO8_MAX_FIFO_SIZE];

	port->chan->chip->read_fifo(port->chan, chars, count);
	uart->icount.rx += count;
	count -= tty_insert_flip_string(&uart->state->port, chars, count);
	uart->icount.buf_overrun += count;
}

static inline void io8_rx_char(struct io8_port *port, unsigned int status)
{
	struct uart_port *uart = &port->uart;
	int ch = port->chan->chip->receive(port->chan, &status);

	if (ch < 0)
		return;

	if (unlikely(io8_rx_is_slow(uart, status))) {
		io8_rx_slow_path(port, ch, status);
		return;
	}
	uart->icount.rx++;
	if (!tty_insert_flip_char(&uart->state->port, ch, TTY_NORMAL))
		uart->icount.buf_overrun++;
}

#endif /* IO8_TTY_RX_H */
