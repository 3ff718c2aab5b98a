// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Signetics and National 2651 USART.
 */
#include "usart.h"

#define REG_DATA		0
#define REG_STATUS		1
#define REG_SYNC		1
#define REG_MODE		2
#define REG_COMMAND		3

#define MR1_X16			0x02
#define MR1_STOP_1		0x40
#define MR1_STOP_2		0xc0
#define MR1_TRANSPARENT		0x40
#define MR1_SINGLE_SYN		0x80

#define MR2_INTERNAL		0x30

#define CR_TX_ENABLE		0x01
#define CR_DTR			0x02
#define CR_RX_ENABLE		0x04
#define CR_BREAK		0x08
#define CR_SEND_DLE		0x08
#define CR_ERROR_RESET		0x10
#define CR_RTS			0x20
#define CR_STRIP		0x40
#define CR_LOOP			0x80

#define SR_TX_READY		0x01
#define SR_RX_READY		0x02
#define SR_TX_EMPTY		0x04	/* or DSR or DCD has changed */
#define SR_ERRORS		0x38
#define SR_DCD			0x40
#define SR_DSR			0x80

static_assert(SR_ERRORS == (IO8_PARITY | IO8_OVERRUN | IO8_FRAMING));

/* Data sheet, table 2. The last entry really gives 19800 baud. */
static const struct {
	u16 nominal;
	u16 divisor;
} scn2651_rates[] = {
	{ 50, 6336 }, { 75, 4224 }, { 110, 2880 }, { 134, 2355 },
	{ 150, 2112 }, { 300, 1056 }, { 600, 528 }, { 1200, 264 },
	{ 1800, 176 }, { 2000, 158 }, { 2400, 132 }, { 3600, 88 },
	{ 4800, 66 }, { 7200, 44 }, { 9600, 33 }, { 19200, 16 },
};

static bool scn2651_external(struct io8_channel *chan)
{
	return io8_is_sync(chan) && chan->sync.external;
}

static struct io8_rate scn2651_nearest_rate(struct io8_channel *chan, unsigned int baud)
{
	struct io8_rate best = { };
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(scn2651_rates); i++)
		io8_rate_consider(&best, (struct io8_rate) {
			.nominal = scn2651_rates[i].nominal,
			.actual = chan->clock / 16 / scn2651_rates[i].divisor,
			.code = i,
		}, baud);

	/* The far end supplies the clock, so the true rate is unknown */
	if (scn2651_external(chan))
		return (struct io8_rate) { baud, baud, best.code };
	return best;
}

static u8 scn2651_mode1(struct io8_channel *chan)
{
	u8 mode = io8_usart_format(chan->cflag);

	switch (chan->sync.mode) {
	case IO8_SYNC_SINGLE:
		return mode | MR1_SINGLE_SYN;
	case IO8_SYNC_DOUBLE:
		return mode;
	case IO8_SYNC_TRANSPARENT:
		/* Transparent fill is DLE SYN1, which only a single-SYN hunt matches */
		return mode | MR1_SINGLE_SYN | MR1_TRANSPARENT;
	default:
		return mode | MR1_X16 | (chan->cflag & CSTOPB ? MR1_STOP_2 : MR1_STOP_1);
	}
}

static void scn2651_command(struct io8_channel *chan, u8 command)
{
	if (command != chan->state.scn2651.command) {
		chan->state.scn2651.command = command;
		io8_write(chan, REG_COMMAND, command);
	}
}

static bool scn2651_set_format(struct io8_channel *chan)
{
	u8 setup[sizeof(chan->state.scn2651.setup)] = {
		scn2651_mode1(chan),
		chan->rate.code | (scn2651_external(chan) ? 0 : MR2_INTERNAL),
	};
	u8 command = chan->state.scn2651.command;
	unsigned int i;

	memcpy(setup + 2, chan->sync.chars, IO8_SYNC_CHARS);
	if (!memcmp(setup, &chan->state.scn2651.setup, sizeof(setup)))
		return false;
	memcpy(&chan->state.scn2651.setup, setup, sizeof(setup));

	/* Disable both directions meanwhile. The read resets the register pointers. */
	scn2651_command(chan, command & ~(CR_TX_ENABLE | CR_RX_ENABLE));
	io8_read(chan, REG_COMMAND);
	for (i = 0; i < 2 + IO8_SYNC_CHARS; i++)
		io8_write(chan, i < 2 ? REG_MODE : REG_SYNC, setup[i]);
	scn2651_command(chan, command);

	/* TxEMT now stays low until another character has gone */
	return !(chan->control & IO8_CTL_TX_IRQ);
}

static bool scn2651_init(struct io8_channel *chan)
{
	chan->state.scn2651.setup = U64_MAX;
	chan->state.scn2651.command = U8_MAX;
	scn2651_command(chan, 0);
	scn2651_set_format(chan);
	return io8_read(chan, REG_MODE) == scn2651_mode1(chan);
}

/* Of two SYN1s in a row the chip strips only the first, unless they make a pair */
static bool scn2651_misses_fill(struct io8_channel *chan)
{
	const u8 *chars = chan->sync.chars;

	return chan->sync.mode == IO8_SYNC_DOUBLE &&
	       io8_usart_trim(chan, chars[IO8_SYN1]) != io8_usart_trim(chan, chars[IO8_SYN2]);
}

/*
 * The transmitter is on only while it has work. Once it is empty it would hold
 * TxEMT/DSCHG on, and a board may be jumpered to interrupt on that pin.
 */
static unsigned int scn2651_set_control(struct io8_channel *chan)
{
	unsigned int control = chan->control;
	u8 command = 0;

	if (control & (IO8_CTL_TX_IRQ | IO8_CTL_TX_ON | IO8_CTL_DRAIN | IO8_CTL_BREAK))
		command |= CR_TX_ENABLE;
	if (control & IO8_CTL_RX)
		command |= CR_RX_ENABLE;
	if (control & IO8_CTL_BREAK)
		command |= CR_BREAK;
	if (control & TIOCM_DTR)
		command |= CR_DTR;
	if (control & TIOCM_RTS)
		command |= CR_RTS;
	if (control & TIOCM_LOOP && control & IO8_CTL_OPEN)
		command |= CR_LOOP;
	else if (io8_is_sync(chan) && chan->sync.strip && !scn2651_misses_fill(chan))
		command |= CR_STRIP;
	if (io8_is_sync(chan))
		command |= chan->state.scn2651.command & CR_SEND_DLE;
	scn2651_command(chan, command);

	return io8_usart_irqs(control, command & CR_TX_ENABLE);
}

static unsigned int scn2651_modem(u8 raw)
{
	return (raw & SR_DSR ? TIOCM_DSR : 0) | (raw & SR_DCD ? TIOCM_CAR : 0);
}

static void scn2651_read_modem(struct io8_channel *chan)
{
	io8_set_inputs(chan, scn2651_modem(io8_read(chan, REG_STATUS)), 0);
}

static unsigned int scn2651_status(struct io8_channel *chan)
{
	u8 raw = io8_read(chan, REG_STATUS);
	unsigned int status = raw & SR_ERRORS;

	/* The read has cleared a change of DSR or DCD; what is left is TxEMT */
	if (raw & SR_TX_EMPTY && chan->control & IO8_CTL_DRAIN &&
	    io8_read(chan, REG_STATUS) & SR_TX_EMPTY)
		status |= IO8_TX_EMPTY;

	if (unlikely(scn2651_modem(raw) != chan->inputs))
		io8_set_inputs(chan, scn2651_modem(raw), 0);

	return status | (raw == 0xff ? IO8_ABSENT : 0) |
	       (raw & SR_RX_READY ? IO8_RX_READY : 0) |
	       (raw & SR_TX_READY ? IO8_TX_READY : 0);
}

static int scn2651_receive(struct io8_channel *chan, unsigned int *status)
{
	u8 ch;

	/* In synchronous mode these bits mean SYN detect and DLE detect */
	if (unlikely(io8_is_sync(chan)))
		*status &= ~(IO8_FRAMING | (chan->cflag & PARENB ? 0 : IO8_PARITY));

	/* Reset the errors before the read, or the next character's could be lost */
	if (unlikely(*status & IO8_ERRORS))
		io8_write(chan, REG_COMMAND, chan->state.scn2651.command | CR_ERROR_RESET);

	ch = io8_read(chan, REG_DATA);
	if (unlikely(io8_is_sync(chan)) && scn2651_misses_fill(chan) && chan->sync.strip &&
	    io8_usart_is_fill(chan, ch))
		return -1;

	*status |= io8_usart_break(chan, ch, *status);
	return ch;
}

static void scn2651_transmit(struct io8_channel *chan, u8 ch)
{
	/* Have the chip double a DLE: fill could come between two writes */
	if (unlikely(chan->sync.mode == IO8_SYNC_TRANSPARENT && chan->sync.strip)) {
		u8 command = chan->state.scn2651.command & ~CR_SEND_DLE;

		if (io8_usart_trim(chan, ch) == io8_usart_trim(chan, chan->sync.chars[IO8_DLE]))
			command |= CR_SEND_DLE;
		scn2651_command(chan, command);
	}
	io8_write(chan, REG_DATA, ch);
}

/* The chip has no reset command, so send the character in local loopback */
static unsigned int scn2651_purge(struct io8_channel *chan)
{
	scn2651_command(chan, CR_LOOP | CR_RTS | CR_TX_ENABLE);
	return 3;
}

static bool scn2651_sync_valid(struct io8_channel *chan, const struct io8_sync *sync)
{
	return !sync->external || io8_clocks_from_cable(chan);
}

const struct io8_chip io8_scn2651 = {
	.name = "2651",
	.type = PORT_GENERIC,
	.fifo_size = 1,
	.has_dcd = true,
	.init = scn2651_init,
	.nearest_rate = scn2651_nearest_rate,
	.set_format = scn2651_set_format,
	.set_control = scn2651_set_control,
	.status = scn2651_status,
	.receive = scn2651_receive,
	.transmit = scn2651_transmit,
	.read_modem = scn2651_read_modem,
	.purge = scn2651_purge,
	.sync_valid = scn2651_sync_valid,
};
