// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The slow path for received characters: errors, SysRq and RS-485 echo.
 */
#include <linux/sizes.h>

#include "rx.h"

/* About 11 K characters, in 24 KiB of buffers */
#define IO8_FLIP_LIMIT		6144
/* The tty layer's default, as a console cannot hold its far end back */
#define IO8_CONSOLE_FLIP_LIMIT	(640 * SZ_1K)

void io8_rx_set_limit(struct io8_port *port)
{
	tty_buffer_set_limit(&port->uart.state->port,
			     uart_console(&port->uart) ? IO8_CONSOLE_FLIP_LIMIT : IO8_FLIP_LIMIT);
}

static void io8_rx_count(struct uart_icount *icount, unsigned int status)
{
	icount->rx++;
	if (status & IO8_BREAK)
		icount->brk++;
	else if (status & IO8_PARITY)
		icount->parity++;
	else if (status & IO8_FRAMING)
		icount->frame++;
	if (status & IO8_OVERRUN)
		icount->overrun++;
}

static u8 io8_rx_flag(unsigned int status)
{
	if (status & IO8_BREAK)
		return TTY_BREAK;
	if (status & IO8_PARITY)
		return TTY_PARITY;
	return status & IO8_FRAMING ? TTY_FRAME : TTY_NORMAL;
}

void io8_rx_slow_path(struct io8_port *port, u8 ch, unsigned int status)
{
	struct uart_port *uart = &port->uart;

	if (io8_tx_discards_rx(port))
		return;

	if (status & IO8_BREAK)
		status &= ~(IO8_PARITY | IO8_FRAMING);
	io8_rx_count(&uart->icount, status);
	if (status & IO8_BREAK && uart_handle_break(uart))
		return;
	/* With CREAD off, the mask has this bit */
	if (uart_prepare_sysrq_char(uart, ch) || uart->ignore_status_mask & IO8_RX_READY)
		return;

	uart_insert_char(uart, status, IO8_OVERRUN, ch,
			 io8_rx_flag(status & uart->read_status_mask));
}
