/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * A channel: one chip as a board has wired it, and what can be asked of it.
 */
#ifndef IO8_CHIPS_CHANNEL_H
#define IO8_CHIPS_CHANNEL_H

#include <linux/bits.h>
#include <linux/serial_core.h>
#include <linux/tty.h>

#include "../bus/need.h"
#include "../compat.h"

/* A chip's status */
#define IO8_RX_READY		BIT(0)
#define IO8_TX_READY		BIT(1)
#define IO8_TX_EMPTY		BIT(2)
#define IO8_PARITY		BIT(3)
#define IO8_OVERRUN		BIT(4)
#define IO8_FRAMING		BIT(5)
#define IO8_BREAK		BIT(6)
#define IO8_ABSENT		BIT(7)	/* it read as all ones */
#define IO8_ERRORS		(IO8_PARITY | IO8_OVERRUN | IO8_FRAMING | IO8_BREAK)

/* What is wanted of the chip. The bits below these are its outputs, as TIOCM_*. */
#define IO8_CTL_OPEN		BIT(16)
#define IO8_CTL_RX		BIT(17)
#define IO8_CTL_RX_IRQ		BIT(18)
#define IO8_CTL_TX_IRQ		BIT(19)	/* there is something to send */
#define IO8_CTL_TX_ON		BIT(20)	/* send, but do not ask for more */
#define IO8_CTL_DRAIN		BIT(21)	/* the last character is on its way */
#define IO8_CTL_BREAK		BIT(22)
#define IO8_CTL_OUTPUTS		GENMASK(15, 0)

/* The chip's interrupt pins, for a board to mask */
#define IO8_IRQ_RX		BIT(0)
#define IO8_IRQ_TX		BIT(1)

enum io8_sync_mode {
	IO8_SYNC_OFF,
	IO8_SYNC_SINGLE,
	IO8_SYNC_DOUBLE,
	IO8_SYNC_TRANSPARENT,
};

enum { IO8_SYN1, IO8_SYN2, IO8_DLE, IO8_SYNC_CHARS };

struct io8_sync {
	u8 mode;
	u8 chars[IO8_SYNC_CHARS];
	bool external;
	bool strip;
};

struct io8_rate {
	unsigned int nominal;	/* what the manual calls it */
	unsigned int actual;
	unsigned int code;	/* the chip's own way to say it */
};

struct io8_channel;

/* All but nearest_rate() and sync_valid() hold the lock of the channel's port */
struct io8_chip {
	const char *name;
	unsigned int type;		/* PORT_* */
	bool stick_parity;
	bool modem_irq;			/* modem changes interrupt, CTS included */
	bool has_dcd;
	bool masks_rx;			/* it can mask its receive interrupt */

	/* Start from any state, and end closed. Returns false if it is absent. */
	bool (*init)(struct io8_channel *chan);
	struct io8_rate (*nearest_rate)(struct io8_channel *chan, unsigned int baud);
	/*
	 * Apply @cflag, @rate and @sync, touching nothing that is right already.
	 * Returns true if that emptied the transmitter.
	 */
	bool (*set_format)(struct io8_channel *chan);
	/* Apply @control. Returns the IO8_IRQ_* to let through. */
	unsigned int (*set_control)(struct io8_channel *chan);
	unsigned int (*status)(struct io8_channel *chan);
	/* Returns the character, or -1 if it is fill. May add to @status. */
	int (*receive)(struct io8_channel *chan, unsigned int *status);
	void (*transmit)(struct io8_channel *chan, u8 ch);
	/* Bring @inputs up to date, which status() and pending() may do too */
	void (*read_modem)(struct io8_channel *chan);

	/* The rest are optional. Is it interrupting? @modem: its inputs matter now. */
	bool (*pending)(struct io8_channel *chan, bool modem);
	/*
	 * Get rid of a character that CTS keeps in the chip. That takes the number
	 * of frames returned, and a set_control() afterwards.
	 */
	unsigned int (*purge)(struct io8_channel *chan);
	bool (*sync_valid)(struct io8_channel *chan, const struct io8_sync *sync);
};

/* What the chips remember, mostly of registers that cannot be read back */
union io8_chip_state {
	struct {
		ktime_t writable;
		ktime_t readable;
		u32 setup;
		u8 clock;
		u8 command;
	} i8251a;
	struct {
		u64 setup;
		u8 command;
	} scn2651;
	struct {
		u16 divisor;
		u8 lcr;
		u8 ier;
		u8 mcr;
		u8 errors;
	} ins8250;
};

struct io8_channel {
	struct io8_bridge *bridge;
	struct io8_board *board;
	const struct io8_chip *chip;
	unsigned int index;		/* on the board */
	bool timed;			/* characters and recovery take real time */

	/* Set by the board's parse(), as are the client's lines */
	struct io8_client client;
	u8 addr;			/* of its registers, on the bus */
	u8 addr_xor;			/* if they are out of order */
	u8 select_addr;			/* if not 0, write @select there first */
	u8 select;
	u8 options;			/* S100_OPTION_* */
	bool sync_jams;			/* when synchronous it interrupts for ever */
	u32 clock;			/* of the chip itself */
	const u32 *clocks;		/* the 16x clocks that it can be fed */
	unsigned int num_clocks;
	/* Optional. The first feeds it @clocks[@index], and the second masks. */
	void (*set_clock)(struct io8_channel *chan, unsigned int index);
	void (*set_irqs)(struct io8_channel *chan, unsigned int irqs);

	/* Under the scan lock; the service lock too, to change @port */
	int line;			/* N of ttyIO8N */
	struct io8_port *port;

	/* Under the port's lock; the tty_port's mutex too, to change the first three */
	tcflag_t cflag;
	struct io8_rate rate;
	struct io8_sync sync;
	unsigned int control;		/* IO8_CTL_* */
	unsigned int irqs;		/* what the board lets through */
	unsigned int inputs;		/* TIOCM_* */
	unsigned int changed;		/* those of them that are yet to be reported */
	bool may_interrupt;		/* read without the lock */
	bool after_syn1;
	bool selected;			/* see io8_select() */
	bool seized;			/* by an oops or a debugger, which take no lock */
	union io8_chip_state state;
};

static inline bool io8_is_sync(struct io8_channel *chan)
{
	return chan->sync.mode != IO8_SYNC_OFF;
}

/* Do the jumpers take both of the chip's clocks from the connector? */
static inline bool io8_clocks_from_cable(struct io8_channel *chan)
{
	return chan->options & S100_OPTION_TXC_IN && chan->options & S100_OPTION_RXC_IN;
}

/* Around the use of a register that channels share. Pass the result on. */
static __always_inline bool io8_shared_lock(struct io8_channel *chan)
{
	if (chan->selected || unlikely(READ_ONCE(chan->seized)))
		return false;
	spin_lock(&chan->bridge->lock);
	__release(&chan->bridge->lock);
	return true;
}

static __always_inline void io8_shared_unlock(struct io8_channel *chan, bool locked)
{
	if (locked) {
		__acquire(&chan->bridge->lock);
		spin_unlock(&chan->bridge->lock);
	}
}

/* Take that lock once for many accesses. Do not state a need until the end. */
static __always_inline void io8_select(struct io8_channel *chan)
{
	if (chan->select_addr)
		chan->selected = io8_shared_lock(chan);
}

static __always_inline void io8_deselect(struct io8_channel *chan)
{
	bool locked = chan->selected;

	chan->selected = false;
	io8_shared_unlock(chan, locked);
}

static __always_inline u8 io8_read(struct io8_channel *chan, unsigned int reg)
{
	u8 addr = chan->addr + (reg ^ chan->addr_xor);
	bool locked;
	u8 value;

	if (!chan->select_addr)
		return io8_bus_read(chan->bridge, addr);

	locked = io8_shared_lock(chan);
	io8_bus_latch(chan->bridge, chan->select_addr, chan->select);
	value = io8_bus_read(chan->bridge, addr);
	io8_shared_unlock(chan, locked);
	return value;
}

static __always_inline void io8_write(struct io8_channel *chan, unsigned int reg, u8 value)
{
	u8 addr = chan->addr + (reg ^ chan->addr_xor);
	bool locked;

	if (!chan->select_addr) {
		io8_bus_write(chan->bridge, addr, value);
		return;
	}

	locked = io8_shared_lock(chan);
	io8_bus_latch(chan->bridge, chan->select_addr, chan->select);
	io8_bus_write(chan->bridge, addr, value);
	io8_shared_unlock(chan, locked);
}

static inline void io8_set_control(struct io8_channel *chan, unsigned int control)
{
	bool may_interrupt = control & (IO8_CTL_OPEN | IO8_CTL_TX_ON);
	unsigned int irqs;

	/* Set before the chip can interrupt, and cleared only once it cannot */
	if (may_interrupt)
		WRITE_ONCE(chan->may_interrupt, true);
	chan->control = control;
	irqs = chan->chip->set_control(chan);
	if (irqs != chan->irqs && chan->set_irqs)
		chan->set_irqs(chan, irqs);
	chan->irqs = irqs;
	WRITE_ONCE(chan->may_interrupt, may_interrupt);
}

/* For the chips. A ring counts when it ends; @pulsed have changed for certain. */
static inline void io8_set_inputs(struct io8_channel *chan, unsigned int levels,
				  unsigned int pulsed)
{
	chan->changed |= ((levels ^ chan->inputs) & ~(levels & TIOCM_RNG)) | pulsed;
	chan->inputs = levels;
}

/* For nearest_rate(): replace @best with @rate if that is nearer to @baud by ratio */
static inline void io8_rate_consider(struct io8_rate *best, struct io8_rate rate,
				     unsigned int baud)
{
	u64 best_high = max(best->nominal, baud), best_low = min(best->nominal, baud);
	u64 high = max(rate.nominal, baud), low = min(rate.nominal, baud);
	/* high / low < best_high / best_low, without the divisions */
	bool nearer = high * best_low < best_high * low;

	if (rate.nominal && (nearer || !best->nominal))
		*best = rate;
}

#endif /* IO8_CHIPS_CHANNEL_H */
