// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Translate termios to the rates and formats that the chips have.
 */
#include <linux/device.h>
#include <linux/serial.h>

#include "../bus/note.h"
#include "service.h"
#include "termios.h"

#define IO8_DEFAULT_BAUD	9600
#define IO8_FORMAT_FLAGS	(CSIZE | CSTOPB | PARENB | PARODD | CMSPAR)

/* uart_update_timeout() keeps a frame's nanoseconds in 32 bits */
#define IO8_MIN_TIMED_BAUD	3U

/* Within 2 %, as tty_termios_encode_baud_rate() has it */
static bool io8_rate_close(unsigned int rate, unsigned int baud)
{
	return max(rate, baud) - min(rate, baud) <= rate / 50;
}

void io8_termios_init(struct io8_port *port)
{
	struct io8_channel *chan = port->chan;

	/* ASCII's SYN, twice, and DLE */
	chan->sync = (struct io8_sync) { .chars = { 0x16, 0x16, 0x10 }, .strip = true };
	chan->sync.external = io8_clocks_from_cable(chan);
	chan->cflag = CS8;
	chan->rate = chan->chip->nearest_rate(chan, IO8_DEFAULT_BAUD);
	port->baud = chan->rate.nominal;

	/* Limit each port separately, and do not log how many were suppressed */
	ratelimit_default_init(&port->refusals);
	ratelimit_set_flags(&port->refusals, RATELIMIT_MSG_ON_RELEASE);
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
 * Returns the rate for termios to show, which is the one asked for if the port
 * comes within 2 % of it. Otherwise BOTHER gets the nearest rate that there is,
 * and a standard rate changes nothing.
 */
static unsigned int io8_choose_rate(struct io8_port *port, struct ktermios *new,
				    unsigned int asked, struct io8_rate *rate)
{
	struct io8_channel *chan = port->chan;

	if (!asked) {
		*rate = chan->rate;
		return port->baud;
	}

	*rate = chan->chip->nearest_rate(chan, asked);
	if ((new->c_cflag & CBAUD) == BOTHER)
		return io8_rate_close(rate->actual, asked) ? tty_termios_baud_rate(new) :
							     rate->actual;
	if (io8_rate_close(rate->nominal, asked))
		return tty_termios_baud_rate(new);

	/* After a change of synchronous mode the old rate may not exist either */
	*rate = chan->chip->nearest_rate(chan, chan->rate.nominal);
	return rate->nominal == chan->rate.nominal ? port->baud : rate->nominal;
}

/* The flags that make a difference on the wire */
static tcflag_t io8_format(tcflag_t cflag)
{
	if (!(cflag & PARENB))
		cflag &= ~(PARODD | CMSPAR);
	return cflag & IO8_FORMAT_FLAGS;
}

/* As in "8N1" */
static void io8_name_format(char name[4], tcflag_t cflag)
{
	name[0] = '0' + tty_get_char_size(cflag);
	if (!(cflag & PARENB))
		name[1] = 'N';
	else if (cflag & CMSPAR)
		name[1] = cflag & PARODD ? 'M' : 'S';
	else
		name[1] = cflag & PARODD ? 'O' : 'E';
	name[2] = cflag & CSTOPB ? '2' : '1';
	name[3] = '\0';
}

/* Log a refusal, as few programs read termios back to find it */
static void io8_report_refusal(struct io8_port *port, unsigned int baud, tcflag_t cflag)
{
	struct io8_channel *chan = port->chan;
	char asked[4], got[4];

	io8_name_format(asked, cflag);
	io8_name_format(got, chan->cflag);
	if (__ratelimit(&port->refusals))
		dev_notice(port->uart.dev, "%s: %s asked for %u %s, and got %u %s\n",
			   port->uart.name, current->comm, baud, asked, chan->rate.actual, got);

	io8_note(chan, S100_NOTE_REFUSED, baud,
		 (tty_get_char_size(cflag) - 5) |
		 (cflag & CSTOPB ? S100_FORMAT_TWO_STOP : 0) |
		 (cflag & PARENB ? S100_FORMAT_PARITY : 0) |
		 (cflag & PARODD ? S100_FORMAT_ODD : 0) |
		 (cflag & CMSPAR ? S100_FORMAT_STICK : 0));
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
	if (!(termios->c_cflag & CREAD))
		uart->ignore_status_mask |= IO8_RX_READY;
}

void io8_set_termios(struct uart_port *uart, struct ktermios *new,
		     const struct ktermios *old)
{
	struct io8_port *port = to_io8_port(uart);
	struct io8_channel *chan = port->chan;
	unsigned int asked = tty_termios_baud_rate(new), alias = 0, baud;
	tcflag_t asked_format = io8_format(new->c_cflag), format;
	unsigned long flags;
	struct io8_rate rate;
	bool refused;

	if (!chan->chip->stick_parity)
		new->c_cflag &= ~CMSPAR;
	if (io8_is_sync(chan))
		new->c_cflag &= ~CSTOPB;
	format = io8_format(new->c_cflag);

	if (asked == 38400)
		alias = io8_alias_baud(uart);
	if (alias)
		asked = alias;
	baud = io8_choose_rate(port, new, asked, &rate);
	/* Without BOTHER, a rate that was kept would be rounded to a standard one */
	if (asked && baud != tty_termios_baud_rate(new))
		new->c_cflag = (new->c_cflag & ~(CBAUD | CIBAUD)) | BOTHER;
	if (asked)
		tty_termios_encode_baud_rate(new, baud, baud);

	/*
	 * The change spoils a frame that is going out; the tty layer has already
	 * waited if the caller asked for that. It can also reset the chip, so take
	 * what the chip has received, and note what it has sent.
	 */
	if (format != chan->cflag || rate.code != chan->rate.code)
		io8_port_pause(port);

	uart_port_lock_irqsave(uart, &flags);
	chan->cflag = format;
	chan->rate = rate;
	port->baud = baud;
	if (chan->chip->set_format(chan))
		io8_tx_chip_emptied(port);
	io8_set_masks(port, new);
	uart_update_timeout(uart, format, max(rate.actual, IO8_MIN_TIMED_BAUD));
	io8_tx_hold(port, IO8_HOLD_PAUSE, false);
	/* The control registers can depend on the format */
	io8_set_control(chan, chan->control);
	io8_port_update(port);
	io8_port_update_irq_mode(port);
	uart_port_unlock_irqrestore(uart, flags);

	refused = format != asked_format ||
		  (asked && !io8_rate_close(rate.nominal, asked) &&
		   !io8_rate_close(rate.actual, asked));
	/* An open only restores the previous termios, so do not report that */
	if (refused && (old || alias))
		io8_report_refusal(port, asked ? asked : baud, asked_format);
}
