// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * National INS8250 and Western Digital WD8250 UART. The kernel's 8250 core
 * would name these ports ttyS, and cannot share a bridge's interrupt lines.
 */
#include <linux/math.h>
#include <linux/serial_reg.h>

#include "chips.h"

static struct io8_rate ins8250_nearest_rate(struct io8_channel *chan, unsigned int baud)
{
	unsigned int top = chan->clock / 16, divisor, rate, i;
	struct io8_rate best = { };

	for (i = 0; i < 2; i++) {
		divisor = clamp(top / baud + i, 1U, (unsigned int)U16_MAX);
		rate = DIV_ROUND_CLOSEST(top, divisor);
		io8_rate_consider(&best, (struct io8_rate) { rate, rate, divisor }, baud);
	}
	return best;
}

static void ins8250_set(struct io8_channel *chan, unsigned int reg, u8 *shadow, u8 value)
{
	if (value != *shadow) {
		*shadow = value;
		io8_write(chan, reg, value);
	}
}

static u8 ins8250_lcr(struct io8_channel *chan)
{
	u8 lcr = UART_LCR_WLEN(tty_get_char_size(chan->cflag));

	if (chan->cflag & CSTOPB)
		lcr |= UART_LCR_STOP;
	if (chan->cflag & PARENB)
		lcr |= UART_LCR_PARITY | (chan->cflag & PARODD ? 0 : UART_LCR_EPAR);
	if (chan->cflag & CMSPAR)
		lcr |= UART_LCR_SPAR;
	if (chan->control & IO8_CTL_BREAK)
		lcr |= UART_LCR_SBC;
	return lcr;
}

/*
 * The receiver cannot be disabled, so end by turning all interrupts off. An old
 * error can interrupt during the probe, and nothing serves a closed port. Hold the
 * bridge's lock, or the handler would take the line for stuck.
 */
static bool ins8250_probe_and_idle(struct io8_channel *chan)
{
	bool locked = io8_shared_lock(chan), present;

	io8_write(chan, UART_IER, UART_IER_RLSI);
	present = io8_read(chan, UART_IER) == UART_IER_RLSI;
	io8_write(chan, UART_IER, 0);
	io8_shared_unlock(chan, locked);
	return present;
}

static bool ins8250_set_format(struct io8_channel *chan)
{
	u8 lcr = ins8250_lcr(chan);

	if (chan->rate.code == chan->state.ins8250.divisor && lcr == chan->state.ins8250.lcr)
		return false;

	chan->state.ins8250.divisor = chan->rate.code;
	chan->state.ins8250.lcr = lcr;
	io8_write(chan, UART_LCR, lcr | UART_LCR_DLAB);
	io8_write(chan, UART_DLL, chan->rate.code);
	io8_write(chan, UART_DLM, chan->rate.code >> 8);
	io8_write(chan, UART_LCR, lcr);
	if (!chan->state.ins8250.ier)
		ins8250_probe_and_idle(chan);
	return false;
}

static bool ins8250_init(struct io8_channel *chan)
{
	memset(&chan->state.ins8250, 0, sizeof(chan->state.ins8250));
	io8_write(chan, UART_MCR, 0);
	ins8250_set_format(chan);
	return ins8250_probe_and_idle(chan);
}

static unsigned int ins8250_set_control(struct io8_channel *chan)
{
	unsigned int control = chan->control;
	u8 ier = 0, mcr = 0;

	if (control & TIOCM_DTR)
		mcr |= UART_MCR_DTR;
	if (control & TIOCM_RTS)
		mcr |= UART_MCR_RTS;
	if (control & TIOCM_OUT1)
		mcr |= UART_MCR_OUT1;
	if (control & TIOCM_OUT2)
		mcr |= UART_MCR_OUT2;
	if (control & TIOCM_LOOP)
		mcr |= UART_MCR_LOOP;

	/* Errors come with a character, so they need no interrupt of their own */
	if (control & IO8_CTL_OPEN)
		ier |= UART_IER_MSI;
	if (control & IO8_CTL_RX_IRQ)
		ier |= UART_IER_RDI;
	if (control & IO8_CTL_TX_IRQ)
		ier |= UART_IER_THRI;

	ins8250_set(chan, UART_MCR, &chan->state.ins8250.mcr, mcr);
	ins8250_set(chan, UART_LCR, &chan->state.ins8250.lcr, ins8250_lcr(chan));
	ins8250_set(chan, UART_IER, &chan->state.ins8250.ier, ier);
	return 0;
}

static unsigned int ins8250_msr_lines(u8 bits)
{
	return (bits & UART_MSR_DCTS ? TIOCM_CTS : 0) |
	       (bits & UART_MSR_DDSR ? TIOCM_DSR : 0) |
	       (bits & UART_MSR_TERI ? TIOCM_RNG : 0) |
	       (bits & UART_MSR_DDCD ? TIOCM_CAR : 0);
}

static void ins8250_read_modem(struct io8_channel *chan)
{
	u8 msr = io8_read(chan, UART_MSR);

	io8_set_inputs(chan, ins8250_msr_lines(msr >> 4), ins8250_msr_lines(msr));
}

/*
 * A modem change has the lowest priority, and a busy port could hide it. So
 * look for one every time that it would matter.
 */
static bool ins8250_pending(struct io8_channel *chan, bool modem)
{
	u8 iir = io8_read(chan, UART_IIR);

	/* All ones may mean that the chip is absent, which status() decides */
	if (iir & UART_IIR_NO_INT)
		return iir == 0xff;

	if ((iir & UART_IIR_ID) == UART_IIR_MSI || modem)
		ins8250_read_modem(chan);
	return true;
}

static unsigned int ins8250_status(struct io8_channel *chan)
{
	u8 lsr = io8_read(chan, UART_LSR);

	if (unlikely(lsr == 0xff))
		return IO8_ABSENT;

	/* The read clears the errors, so keep them for their character */
	if (unlikely(lsr & UART_LSR_BRK_ERROR_BITS))
		chan->state.ins8250.errors |= (lsr & UART_LSR_OE ? IO8_OVERRUN : 0) |
					      (lsr & UART_LSR_PE ? IO8_PARITY : 0) |
					      (lsr & UART_LSR_FE ? IO8_FRAMING : 0) |
					      (lsr & UART_LSR_BI ? IO8_BREAK : 0);

	/* Bit 6 is the shift register alone; it counts together with bit 5 */
	return chan->state.ins8250.errors |
	       (lsr & UART_LSR_DR ? IO8_RX_READY : 0) |
	       (lsr & UART_LSR_THRE ? IO8_TX_READY : 0) |
	       (lsr & UART_LSR_TEMT ? IO8_TX_EMPTY : 0);
}

static int ins8250_receive(struct io8_channel *chan, unsigned int *status)
{
	chan->state.ins8250.errors = 0;
	return io8_read(chan, UART_RX);
}

static void ins8250_transmit(struct io8_channel *chan, u8 ch)
{
	io8_write(chan, UART_TX, ch);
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
