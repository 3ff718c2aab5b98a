// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Between termios and what the chips can do.
 */
#include <linux/math.h>
#include <linux/serial.h>
#include <linux/tty.h>

#include "board.h"

#define IO8_DEFAULT_BAUD	9600
#define IO8_FORMAT_FLAGS	(CSIZE | CSTOPB | PARENB | PARODD | CMSPAR)

/* uart_update_timeout() keeps a frame's nanoseconds in 32 bits */
#define IO8_MIN_TIMED_BAUD	3U

void io8_rate_consider(struct io8_rate *best, struct io8_rate rate,
		       unsigned int baud)
{
	u64 best_high = max(best->nominal, baud), best_low = min(best->nominal, baud);
	u64 high = max(rate.nominal, baud), low = min(rate.nominal, baud);

	/* The nearer by ratio; of two alike, the first */
	if (rate.nominal && high * best_low < best_high * low + !best->nominal)
		*best = rate;
}

/* Within 2 %, as tty_termios_encode_baud_rate() has it */
static bool io8_rate_close(unsigned int rate, unsigned int baud)
{
	return max(rate, baud) - min(rate, baud) <= rate / 50;
}

void io8_default_format(struct io8_port *port)
{
	/* ASCII's SYN, twice, and DLE */
	port->sync = (struct io8_sync) { .chars = { 0x16, 0x16, 0x10 }, .strip = true };
	port->sync.external = io8_clocks_from_cable(port);
	port->cflag = CS8;
	port->rate = port->chip->nearest_rate(port, IO8_DEFAULT_BAUD);
	port->baud = port->rate.nominal;
}

/* What 38400 stands for after "setserial spd_hi" and the like, or 0 */
static unsigned int io8_alias_baud(struct uart_port *uart)
{
	switch ((__force u64)(uart->flags & UPF_SPD_MASK)) {
	case ASYNC_SPD_HI:
		return 57600;
	case ASYNC_SPD_VHI:
		return 115200;
	case ASYNC_SPD_SHI:
		return 230400;
	case ASYNC_SPD_WARP:
		return 460800;
	case ASYNC_SPD_CUST:
		return uart->custom_divisor ? uart->uartclk / 16 / uart->custom_divisor : 0;
	default:
		return 0;
	}
}

/*
 * BOTHER gets the nearest rate that there is. A standard rate that is out of
 * reach changes nothing. Returns the rate for termios to show, in either case.
 */
static unsigned int io8_choose_rate(struct io8_port *port, struct ktermios *new,
				    struct io8_rate *rate)
{
	unsigned int baud = tty_termios_baud_rate(new);
	unsigned int alias = baud == 38400 ? io8_alias_baud(&port->uart) : 0;
	struct io8_rate nearest;

	if (!baud) {
		*rate = port->rate;
		return port->baud;
	}

	nearest = port->chip->nearest_rate(port, alias ?: baud);
	if ((new->c_cflag & CBAUD) == BOTHER) {
		*rate = nearest;
		return nearest.actual;
	}
	if (io8_rate_close(nearest.nominal, alias ?: baud)) {
		*rate = nearest;
		return alias ? baud : nearest.nominal;
	}

	/* After a change of synchronous mode the old rate may not exist either */
	*rate = port->chip->nearest_rate(port, port->rate.nominal);
	return rate->nominal == port->rate.nominal ? port->baud : rate->nominal;
}

static void io8_set_masks(struct io8_port *port, const struct ktermios *termios)
{
	struct uart_port *uart = &port->uart;

	uart->read_status_mask = IO8_OVERRUN;
	if (termios->c_iflag & INPCK)
		uart->read_status_mask |= IO8_PARITY | IO8_FRAMING;
	if (termios->c_iflag & (IGNBRK | BRKINT | PARMRK))
		uart->read_status_mask |= IO8_BREAK;

	uart->ignore_status_mask = 0;
	if (termios->c_iflag & IGNPAR)
		uart->ignore_status_mask |= uart->read_status_mask & (IO8_PARITY | IO8_FRAMING);
	if (termios->c_iflag & IGNBRK)
		uart->ignore_status_mask |= IO8_BREAK;
	if (termios->c_iflag & IGNBRK && termios->c_iflag & IGNPAR)
		uart->ignore_status_mask |= IO8_OVERRUN;

	port->rx_discard = !(termios->c_cflag & CREAD);
}

void io8_set_termios(struct uart_port *uart, struct ktermios *new,
		     const struct ktermios *old)
{
	struct io8_port *port = to_io8_port(uart);
	unsigned long flags;
	struct io8_rate rate;
	unsigned int baud;
	tcflag_t cflag;

	if (!port->chip->stick_parity)
		new->c_cflag &= ~CMSPAR;
	if (port->sync.mode != IO8_SYNC_OFF)
		new->c_cflag &= ~CSTOPB;
	cflag = new->c_cflag & IO8_FORMAT_FLAGS;
	if (!(cflag & PARENB))
		cflag &= ~(PARODD | CMSPAR);

	baud = io8_choose_rate(port, new, &rate);
	if (tty_termios_baud_rate(new))
		tty_termios_encode_baud_rate(new, baud, baud);

	/* Let what is in the chip go out as it was meant to */
	if (old && (cflag != port->cflag || rate.code != port->rate.code))
		io8_port_pause_tx(port);

	uart_port_lock_irqsave(uart, &flags);
	port->cflag = cflag;
	port->rate = rate;
	port->baud = baud;
	if (port->chip->set_format(port))
		io8_port_tx_forget(port);
	port->tx_paused = false;
	io8_port_update(port);
	io8_set_masks(port, new);
	uart_update_timeout(uart, cflag, max(rate.actual, IO8_MIN_TIMED_BAUD));
	uart_port_unlock_irqrestore(uart, flags);

	io8_replan(port->bridge);
}
