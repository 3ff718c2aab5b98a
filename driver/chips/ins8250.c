// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * National INS8250 and Western Digital WD8250 UART, and the NS16550A that fits
 * their socket. The kernel's 8250 core would name these ports ttyS, and cannot
 * share a bridge's interrupt lines.
 */
#include <linux/bitfield.h>
#include <linux/math.h>
#include <linux/serial_reg.h>

#include "chips.h"

/*
 * A rate's code is its divisor in 64ths. A real chip has only the 16 bits of DLL
 * and DLM. The extension of an overclocked board holds the other eight.
 */
#define CODE_ONE		BIT(6)
#define CODE_FRACTION		GENMASK(5, 0)
#define CODE_LATCHES		GENMASK(21, 6)
#define CODE_HIGH		GENMASK(23, 22)

#define REG_EXTENSION		UART_SCR	/* while DLAB is set */
#define EXTENSION_HIGH		GENMASK(7, 6)

#define IIR_FIFOS		0xc0

/* The default is the one that the 8250 core gives a 16550A */
static const u8 ns16550a_triggers[] = { 1, 4, 8, 14 };
#define NS16550A_TRIGGER	8

static bool ins8250_has_fifos(struct io8_channel *chan)
{
	return chan->chip->fifo_size > 1;
}

static struct io8_rate ins8250_nearest_rate(struct io8_channel *chan, unsigned int baud)
{
	u32 most = chan->extended ? CODE_HIGH | CODE_LATCHES | CODE_FRACTION : CODE_LATCHES;
	u32 top = chan->clock * (CODE_ONE / 16), step = chan->extended ? 1 : CODE_ONE;
	struct io8_rate best = { };
	u32 code, rate, i;

	for (i = 0; i < 2; i++) {
		code = clamp_t(u32, round_down(top / baud, step) + i * step, CODE_ONE, most);
		rate = DIV_ROUND_CLOSEST(top, code);
		io8_rate_consider(&best, (struct io8_rate) { rate, rate, code }, baud);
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
	u32 code = chan->rate.code;
	u8 lcr = ins8250_lcr(chan);

	if (code == chan->state.ins8250.divisor && lcr == chan->state.ins8250.lcr)
		return false;

	chan->state.ins8250.divisor = code;
	chan->state.ins8250.lcr = lcr;
	io8_write(chan, UART_LCR, lcr | UART_LCR_DLAB);
	io8_write(chan, UART_DLL, FIELD_GET(CODE_LATCHES, code));
	io8_write(chan, UART_DLM, FIELD_GET(CODE_LATCHES, code) >> 8);
	if (chan->extended)
		io8_write(chan, REG_EXTENSION, (code & CODE_FRACTION) |
			  FIELD_PREP(EXTENSION_HIGH, FIELD_GET(CODE_HIGH, code)));
	io8_write(chan, UART_LCR, lcr);
	if (!chan->state.ins8250.ier)
		ins8250_probe_and_idle(chan);
	return false;
}

static void ns16550a_set_rx_trigger(struct io8_channel *chan, unsigned int bytes)
{
	unsigned int i = ARRAY_SIZE(ns16550a_triggers) - 1;

	while (i && ns16550a_triggers[i] > bytes)
		i--;
	chan->rx_trigger = ns16550a_triggers[i];
	io8_write(chan, UART_FCR, UART_FCR_ENABLE_FIFO | FIELD_PREP(UART_FCR_TRIGGER_MASK, i));
}

static bool ins8250_init(struct io8_channel *chan)
{
	memset(&chan->state.ins8250, 0, sizeof(chan->state.ins8250));
	io8_write(chan, UART_MCR, 0);
	if (ins8250_has_fifos(chan))
		ns16550a_set_rx_trigger(chan, chan->rx_trigger);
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

	if (control & IO8_CTL_OPEN)
		ier |= UART_IER_MSI;
	if (control & IO8_CTL_RX_IRQ)
		ier |= UART_IER_RDI;
	/* Without a FIFO, an error's character interrupts at once anyway */
	if (control & IO8_CTL_RX_IRQ && ins8250_has_fifos(chan))
		ier |= UART_IER_RLSI;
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

	if ((iir & UART_IIR_ID) == UART_IIR_RDI)
		chan->rx_known = chan->rx_trigger;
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

	/* An 8250's bit 6 is the shift register alone; it counts together with bit 5 */
	return chan->state.ins8250.errors |
	       (lsr & UART_LSR_FIFOE ? IO8_FIFO_ERROR : 0) |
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

static void ns16550a_read_fifo(struct io8_channel *chan, u8 *chars, unsigned int count)
{
	insb(chan->bridge->window + chan->addr + UART_RX, chars, count);
}

static void ns16550a_write_fifo(struct io8_channel *chan, const u8 *chars, unsigned int count)
{
	outsb(chan->bridge->window + chan->addr + UART_TX, chars, count);
}

static unsigned int ns16550a_purge(struct io8_channel *chan)
{
	io8_write(chan, UART_FCR, UART_FCR_ENABLE_FIFO | UART_FCR_CLEAR_XMIT);
	ns16550a_set_rx_trigger(chan, chan->rx_trigger);
	return 0;
}

static const struct io8_chip io8_ns16550a;

static void ins8250_probe(struct io8_channel *chan)
{
	bool fifos;

	/* The first 16550s, whose FIFOs do not work, set only one of these bits */
	io8_write(chan, UART_FCR, UART_FCR_ENABLE_FIFO);
	fifos = (io8_read(chan, UART_IIR) & 0xf0) == IIR_FIFOS;
	io8_write(chan, UART_FCR, 0);
	chan->chip = fifos ? &io8_ns16550a : &io8_ins8250;
	chan->rx_trigger = fifos ? NS16550A_TRIGGER : 0;

	/* The first overclocked boards had no extension, and read all ones there */
	if (chan->extended) {
		io8_write(chan, UART_LCR, UART_LCR_DLAB);
		io8_write(chan, REG_EXTENSION, 0);
		chan->extended = !io8_read(chan, REG_EXTENSION);
	}
}

#define INS8250_COMMON				\
	.stick_parity = true,			\
	.modem_irq = true,			\
	.has_dcd = true,			\
	.masks_rx = true,			\
	.probe = ins8250_probe,			\
	.init = ins8250_init,			\
	.nearest_rate = ins8250_nearest_rate,	\
	.set_format = ins8250_set_format,	\
	.set_control = ins8250_set_control,	\
	.status = ins8250_status,		\
	.receive = ins8250_receive,		\
	.transmit = ins8250_transmit,		\
	.read_modem = ins8250_read_modem,	\
	.pending = ins8250_pending

const struct io8_chip io8_ins8250 = {
	INS8250_COMMON,
	.name = "8250",
	.type = PORT_8250,
	.fifo_size = 1,
};

static const struct io8_chip io8_ns16550a = {
	INS8250_COMMON,
	.name = "16550A",
	.type = PORT_16550A,
	.fifo_size = 16,
	.read_fifo = ns16550a_read_fifo,
	.write_fifo = ns16550a_write_fifo,
	.set_rx_trigger = ns16550a_set_rx_trigger,
	.purge = ns16550a_purge,
};
