// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Intel 8251A USART.
 */
#include <linux/delay.h>
#include <linux/hrtimer.h>

#include "usart.h"

#define REG_DATA		0
#define REG_CONTROL		1

#define MODE_X16		0x02
#define MODE_X64		0x03
#define MODE_STOP_1		0x40
#define MODE_STOP_2		0xc0
#define MODE_SINGLE_SYNC	0x80

#define CMD_TX_ENABLE		0x01
#define CMD_DTR			0x02
#define CMD_RX_ENABLE		0x04
#define CMD_BREAK		0x08
#define CMD_ERROR_RESET		0x10
#define CMD_RTS			0x20
#define CMD_RESET		0x40
#define CMD_HUNT		0x80

#define STATUS_TX_READY		0x01
#define STATUS_RX_READY		0x02
#define STATUS_TX_EMPTY		0x04
#define STATUS_ERRORS		0x38
#define STATUS_DSR		0x80

/* A rate's code is the index of its clock, and this for a factor of 64 */
#define CODE_X64		0x100

/* In periods of CLK: A.C. characteristics, notes 4 and 5 */
#define RECOVERY_ASYNC		8
#define RECOVERY_SYNC		16
#define MIN_SYNC_BIT		30

static_assert(STATUS_ERRORS == (IO8_PARITY | IO8_OVERRUN | IO8_FRAMING));

/* Add one period, as the chip's clock and the kernel's may differ */
static u32 i8251a_recovery_ns(struct io8_channel *chan, bool sync)
{
	return ((sync ? RECOVERY_SYNC : RECOVERY_ASYNC) + 1) * (NSEC_PER_SEC / chan->clock);
}

static void i8251a_wait(struct io8_channel *chan, ktime_t *until)
{
	s64 left;

	if (!*until)
		return;

	/* A clock that moves in ticks cannot tell that enough time has passed */
	if (hrtimer_resolution > NSEC_PER_USEC) {
		udelay(DIV_ROUND_UP(i8251a_recovery_ns(chan, true), NSEC_PER_USEC));
	} else {
		while ((left = ktime_sub(*until, ktime_get_mono_fast_ns())) > 0 &&
		       left <= i8251a_recovery_ns(chan, true))
			cpu_relax();
	}
	*until = 0;
}

/* The status lags a read or a write, by less than the recovery time */
static u8 i8251a_read_timed(struct io8_channel *chan, unsigned int reg)
{
	u8 value;

	if (reg == REG_CONTROL)
		i8251a_wait(chan, &chan->state.i8251a.readable);
	value = io8_read(chan, reg);
	if (reg == REG_DATA)
		chan->state.i8251a.readable = ktime_get_mono_fast_ns() +
					      i8251a_recovery_ns(chan, false);
	return value;
}

static void i8251a_write_timed(struct io8_channel *chan, unsigned int reg, u8 value)
{
	/* While it is set up, the chip passes through synchronous mode */
	bool slow = !(chan->state.i8251a.setup & MODE_X64);

	i8251a_wait(chan, &chan->state.i8251a.writable);
	io8_write(chan, reg, value);
	chan->state.i8251a.writable = ktime_get_mono_fast_ns() +
				      i8251a_recovery_ns(chan, slow);
	chan->state.i8251a.readable = chan->state.i8251a.writable;
}

static __always_inline u8 i8251a_read(struct io8_channel *chan, unsigned int reg)
{
	return chan->timed ? i8251a_read_timed(chan, reg) : io8_read(chan, reg);
}

static __always_inline void i8251a_write(struct io8_channel *chan, unsigned int reg, u8 value)
{
	if (chan->timed)
		i8251a_write_timed(chan, reg, value);
	else
		io8_write(chan, reg, value);
}

static struct io8_rate i8251a_nearest_rate(struct io8_channel *chan, unsigned int baud)
{
	struct io8_rate best = { };
	unsigned int i, rate;

	/* The far end supplies the clock, so the true rate is unknown */
	if (chan->options & S100_OPTION_TXC_IN)
		return (struct io8_rate) { baud, baud, 0 };

	for (i = 0; i < chan->num_clocks; i++) {
		rate = chan->clocks[i] / (io8_is_sync(chan) ? 1 : 16);
		io8_rate_consider(&best, (struct io8_rate) { rate, rate, i }, baud);
	}
	/* A factor of 1 cannot receive asynchronously (SCP, "Mode instruction") */
	for (i = 0; i < chan->num_clocks && !io8_is_sync(chan); i++) {
		rate = chan->clocks[i] / 64;
		io8_rate_consider(&best, (struct io8_rate) { rate, rate, i | CODE_X64 },
				  baud);
	}
	return best;
}

/* The control bytes that follow a reset, lowest first */
static u32 i8251a_setup(struct io8_channel *chan)
{
	const u8 *chars = chan->sync.chars;
	u32 mode = io8_usart_format(chan->cflag);

	if (chan->sync.mode == IO8_SYNC_SINGLE)
		return mode | MODE_SINGLE_SYNC | chars[IO8_SYN1] << 8;
	if (chan->sync.mode == IO8_SYNC_DOUBLE)
		return mode | chars[IO8_SYN1] << 8 | chars[IO8_SYN2] << 16;

	mode |= chan->cflag & CSTOPB ? MODE_STOP_2 : MODE_STOP_1;
	return mode | (chan->rate.code & CODE_X64 ? MODE_X64 : MODE_X16);
}

static void i8251a_command(struct io8_channel *chan, u8 command)
{
	u8 once = 0;

	if (command & ~chan->state.i8251a.command & CMD_RX_ENABLE)
		once = CMD_ERROR_RESET | (io8_is_sync(chan) ? CMD_HUNT : 0);
	chan->state.i8251a.command = command;
	i8251a_write(chan, REG_CONTROL, command | once);
}

/* A reset drops DTR and RTS for a moment, and empties the chip */
static void i8251a_reset(struct io8_channel *chan)
{
	u8 command = chan->state.i8251a.command;
	u32 setup = i8251a_setup(chan);
	unsigned int i;

	i8251a_write(chan, REG_CONTROL, CMD_RESET);
	chan->state.i8251a.setup = setup;
	chan->state.i8251a.command = 0;
	/* Write the mode, and then one sync character for SINGLE or two for DOUBLE */
	for (i = 0; i <= chan->sync.mode; i++)
		i8251a_write(chan, REG_CONTROL, setup >> 8 * i);
	i8251a_command(chan, command);
}

static bool i8251a_set_format(struct io8_channel *chan)
{
	u8 clock = chan->rate.code & ~CODE_X64;

	if (clock != chan->state.i8251a.clock) {
		chan->state.i8251a.clock = clock;
		if (chan->set_clock)
			chan->set_clock(chan, clock);
	}
	if (i8251a_setup(chan) == chan->state.i8251a.setup)
		return false;

	i8251a_reset(chan);
	return true;
}

static bool i8251a_init(struct io8_channel *chan)
{
	unsigned int i;

	/* From any state, three zeros leave the chip waiting for a command (IO8 2.2.4) */
	chan->state.i8251a.setup = 0;
	chan->state.i8251a.command = 0;
	for (i = 0; i < 3; i++)
		i8251a_write(chan, REG_CONTROL, 0);
	i8251a_reset(chan);

	chan->state.i8251a.clock = U8_MAX;
	i8251a_set_format(chan);
	return (i8251a_read(chan, REG_CONTROL) & (STATUS_ERRORS | STATUS_TX_READY)) ==
	       STATUS_TX_READY;
}

/* Clearing TxEN is the chip's only way to mask TxRDY (IO8 2.2.5.2) */
static unsigned int i8251a_set_control(struct io8_channel *chan)
{
	unsigned int control = chan->control;
	u8 command = 0;

	if (control & (IO8_CTL_TX_IRQ | IO8_CTL_TX_ON))
		command |= CMD_TX_ENABLE;
	if (control & IO8_CTL_RX)
		command |= CMD_RX_ENABLE;
	if (control & IO8_CTL_BREAK)
		command |= CMD_BREAK;
	if (control & TIOCM_DTR)
		command |= CMD_DTR;
	if (control & TIOCM_RTS)
		command |= CMD_RTS;
	if (command != chan->state.i8251a.command)
		i8251a_command(chan, command);

	return io8_usart_irqs(control, command & CMD_TX_ENABLE);
}

static unsigned int i8251a_status(struct io8_channel *chan)
{
	u8 raw = i8251a_read(chan, REG_CONTROL);
	unsigned int dsr = raw & STATUS_DSR ? TIOCM_DSR : 0;

	if (unlikely(dsr != chan->inputs))
		io8_set_inputs(chan, dsr, 0);

	return (raw & STATUS_ERRORS) | (raw == 0xff ? IO8_ABSENT : 0) |
	       (raw & STATUS_RX_READY ? IO8_RX_READY : 0) |
	       (raw & STATUS_TX_READY ? IO8_TX_READY : 0) |
	       (raw & STATUS_TX_EMPTY ? IO8_TX_EMPTY : 0);
}

static void i8251a_read_modem(struct io8_channel *chan)
{
	i8251a_status(chan);
}

static int i8251a_receive(struct io8_channel *chan, unsigned int *status)
{
	u8 ch;

	/* Reset the errors before the read, or the next character's could be lost */
	if (unlikely(*status & IO8_ERRORS))
		i8251a_write(chan, REG_CONTROL, chan->state.i8251a.command | CMD_ERROR_RESET);

	ch = i8251a_read(chan, REG_DATA);
	if (unlikely(io8_is_sync(chan)))
		return chan->sync.strip && io8_usart_is_fill(chan, ch) ? -1 : ch;

	/* BRKDET comes a frame later, and would count the same break again */
	*status |= io8_usart_break(chan, ch, *status);
	return ch;
}

static void i8251a_transmit(struct io8_channel *chan, u8 ch)
{
	i8251a_write(chan, REG_DATA, ch);
}

static unsigned int i8251a_purge(struct io8_channel *chan)
{
	i8251a_reset(chan);
	return 0;
}

/* The board's jumpers select the clocks, and software cannot change them */
static bool i8251a_sync_valid(struct io8_channel *chan, const struct io8_sync *sync)
{
	bool external = io8_clocks_from_cable(chan);

	if (sync->external != external || sync->mode == IO8_SYNC_TRANSPARENT)
		return false;
	return sync->mode == IO8_SYNC_OFF || external ||
	       (chan->num_clocks && chan->clocks[0] <= chan->clock / MIN_SYNC_BIT);
}

const struct io8_chip io8_i8251a = {
	.name = "8251A",
	.type = PORT_GENERIC,
	.fifo_size = 1,
	.init = i8251a_init,
	.nearest_rate = i8251a_nearest_rate,
	.set_format = i8251a_set_format,
	.set_control = i8251a_set_control,
	.status = i8251a_status,
	.receive = i8251a_receive,
	.transmit = i8251a_transmit,
	.read_modem = i8251a_read_modem,
	.purge = i8251a_purge,
	.sync_valid = i8251a_sync_valid,
};
