// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * National INS8250 and Western Digital WD8250 UART. The kernel's 8250 core
 * would name these ports ttyS, and cannot share a bridge's interrupt lines.
 */
#include <linux/math.h>
#include <linux/serial_reg.h>
#include <linux/tty.h>

#include "../port.h"

static struct io8_rate ins8250_nearest_rate(struct io8_port *port, unsigned int baud)
{
	unsigned int top = port->clock / 16, divisor, rate, i;
	struct io8_rate best = { };

	for (i = 0; i < 2; i++) {
		divisor = clamp(top / baud + i, 1U, (unsigned int)U16_MAX);
		rate = DIV_ROUND_CLOSEST(top, divisor);
		io8_rate_consider(&best, (struct io8_rate) { rate, rate, divisor }, baud);
	}
	return best;
}

static void ins8250_set(struct io8_port *port, unsigned int reg, u8 *shadow, u8 value)
{
	if (value != *shadow) {
		*shadow = value;
		io8_write(port, reg, value);
	}
}

static u8 ins8250_lcr(struct io8_port *port)
{
	u8 lcr = UART_LCR_WLEN(tty_get_char_size(port->cflag));

	if (port->cflag & CSTOPB)
		lcr |= UART_LCR_STOP;
	if (port->cflag & PARENB)
		lcr |= UART_LCR_PARITY | (port->cflag & PARODD ? 0 : UART_LCR_EPAR);
	if (port->cflag & CMSPAR)
		lcr |= UART_LCR_SPAR;
	if (port->control & IO8_CTL_BREAK)
		lcr |= UART_LCR_SBC;
	return lcr;
}

/* The receiver has no enable. Turning the interrupts off stands in for one. */
static bool ins8250_probe_and_idle(struct io8_port *port)
{
	bool present;

	io8_write(port, UART_IER, UART_IER_RLSI);
	present = io8_read(port, UART_IER) == UART_IER_RLSI;
	io8_write(port, UART_IER, 0);
	return present;
}

static bool ins8250_set_format(struct io8_port *port)
{
	u8 lcr = ins8250_lcr(port);

	if (port->rate.code == port->state.ins8250.divisor && lcr == port->state.ins8250.lcr)
		return false;

	port->state.ins8250.divisor = port->rate.code;
	port->state.ins8250.lcr = lcr;
	io8_write(port, UART_LCR, lcr | UART_LCR_DLAB);
	io8_write(port, UART_DLL, port->rate.code);
	io8_write(port, UART_DLM, port->rate.code >> 8);
	io8_write(port, UART_LCR, lcr);
	if (!port->state.ins8250.ier)
		ins8250_probe_and_idle(port);
	return false;
}

static bool ins8250_init(struct io8_port *port)
{
	memset(&port->state.ins8250, 0, sizeof(port->state.ins8250));
	io8_write(port, UART_MCR, 0);
	ins8250_set_format(port);
	return ins8250_probe_and_idle(port);
}

static unsigned int ins8250_set_control(struct io8_port *port)
{
	unsigned int control = port->control, mctrl = port->mctrl;
	u8 ier = 0, mcr = 0;

	if (mctrl & TIOCM_DTR)
		mcr |= UART_MCR_DTR;
	if (mctrl & TIOCM_RTS)
		mcr |= UART_MCR_RTS;
	if (mctrl & TIOCM_OUT1)
		mcr |= UART_MCR_OUT1;
	if (mctrl & TIOCM_OUT2)
		mcr |= UART_MCR_OUT2;
	if (mctrl & TIOCM_LOOP)
		mcr |= UART_MCR_LOOP;

	/* Errors come with a character, so they need no interrupt of their own */
	if (control & IO8_CTL_OPEN)
		ier |= UART_IER_MSI;
	if (control & IO8_CTL_RX_IRQ)
		ier |= UART_IER_RDI;
	if (control & IO8_CTL_TX_IRQ)
		ier |= UART_IER_THRI;

	ins8250_set(port, UART_MCR, &port->state.ins8250.mcr, mcr);
	ins8250_set(port, UART_LCR, &port->state.ins8250.lcr, ins8250_lcr(port));
	ins8250_set(port, UART_IER, &port->state.ins8250.ier, ier);
	return 0;
}

static unsigned int ins8250_msr_lines(u8 bits)
{
	return (bits & UART_MSR_DCTS ? TIOCM_CTS : 0) |
	       (bits & UART_MSR_DDSR ? TIOCM_DSR : 0) |
	       (bits & UART_MSR_TERI ? TIOCM_RNG : 0) |
	       (bits & UART_MSR_DDCD ? TIOCM_CAR : 0);
}

static void ins8250_read_modem(struct io8_port *port)
{
	u8 msr = io8_read(port, UART_MSR);

	io8_port_modem(port, ins8250_msr_lines(msr >> 4), ins8250_msr_lines(msr));
}

/*
 * A modem change has the lowest priority, and a busy port could hide it. So
 * look for one every time that it would matter.
 */
static bool ins8250_pending(struct io8_port *port)
{
	u8 iir = io8_read(port, UART_IIR);

	/* All ones are no IIR at all; let the status tell */
	if (iir & UART_IIR_NO_INT)
		return iir == 0xff;

	if ((iir & UART_IIR_ID) == UART_IIR_MSI ||
	    port->uart.status & (UPSTAT_CTS_ENABLE | UPSTAT_DCD_ENABLE))
		ins8250_read_modem(port);
	return true;
}

static unsigned int ins8250_status(struct io8_port *port)
{
	u8 lsr = io8_read(port, UART_LSR);

	if (unlikely(lsr == 0xff))
		return IO8_ABSENT;

	/* The read clears the errors, so keep them for their character */
	if (unlikely(lsr & UART_LSR_BRK_ERROR_BITS))
		port->state.ins8250.errors |= (lsr & UART_LSR_OE ? IO8_OVERRUN : 0) |
					      (lsr & UART_LSR_PE ? IO8_PARITY : 0) |
					      (lsr & UART_LSR_FE ? IO8_FRAMING : 0) |
					      (lsr & UART_LSR_BI ? IO8_BREAK : 0);

	/* Bit 6 is the shift register alone; it counts together with bit 5 */
	return port->state.ins8250.errors |
	       (lsr & UART_LSR_DR ? IO8_RX_READY : 0) |
	       (lsr & UART_LSR_THRE ? IO8_TX_READY : 0) |
	       (lsr & UART_LSR_TEMT ? IO8_TX_EMPTY : 0);
}

static int ins8250_receive(struct io8_port *port, unsigned int *status)
{
	port->state.ins8250.errors = 0;
	return io8_read(port, UART_RX);
}

static void ins8250_transmit(struct io8_port *port, u8 ch)
{
	io8_write(port, UART_TX, ch);
}

const struct io8_chip io8_ins8250 = {
	.name = "8250",
	.type = PORT_8250,
	.stick_parity = true,
	.modem_irq = true,
	.has_dcd = true,
	.masks_rx = true,
	.init = ins8250_init,
	.nearest_rate = ins8250_nearest_rate,
	.set_format = ins8250_set_format,
	.set_control = ins8250_set_control,
	.status = ins8250_status,
	.receive = ins8250_receive,
	.transmit = ins8250_transmit,
	.read_modem = ins8250_read_modem,
	.pending = ins8250_pending,
};
