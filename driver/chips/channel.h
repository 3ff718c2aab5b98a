/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * A channel is one chip as its board has wired it. struct io8_chip holds its
 * operations.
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
#define IO8_ABSENT		BIT(7)	/* the register read as all ones */
#define IO8_FIFO_ERROR		BIT(8)	/* some character in the FIFO has an error */
#define IO8_ERRORS		(IO8_PARITY | IO8_OVERRUN | IO8_FRAMING | IO8_BREAK)

/* Control flags for the chip. The lower bits are its modem outputs, as TIOCM_*. */
#define IO8_CTL_OPEN		BIT(16)
#define IO8_CTL_RX		BIT(17)
#define IO8_CTL_RX_IRQ		BIT(18)
#define IO8_CTL_TX_IRQ		BIT(19)	/* there is something to send */
#define IO8_CTL_TX_ON		BIT(20)	/* transmitter on, its interrupt off */
#define IO8_CTL_DRAIN		BIT(21)	/* the last character is going out */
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
	unsigned int nominal;	/* the rate in the board's manual */
	unsigned int actual;
	unsigned int code;	/* the chip's register setting */
};

#define IO8_MAX_FIFO_SIZE	16

struct io8_channel;

/* Call all but probe(), nearest_rate() and sync_valid() with the port's lock held */
struct io8_chip {
	const char *name;
	unsigned int type;		/* PORT_* */
	unsigned int fifo_size;		/* each way; 1 for a chip with no FIFO */
	bool stick_parity;
	bool modem_irq;			/* modem changes interrupt, CTS included */
	bool has_dcd;
	bool masks_rx;			/* it can mask its receive interrupt */

	/* Reset the chip from any state to closed. Returns false if it is absent. */
	bool (*init)(struct io8_channel *chan);
	struct io8_rate (*nearest_rate)(struct io8_channel *chan, unsigned int baud);
	/*
	 * Apply @cflag, @rate and @sync, and write only the registers that change.
	 * Returns true if that emptied the transmitter.
	 */
	bool (*set_format)(struct io8_channel *chan);
	/* Apply @control. Returns the IO8_IRQ_* that the board must unmask. */
	unsigned int (*set_control)(struct io8_channel *chan);
	unsigned int (*status)(struct io8_channel *chan);
	/* Returns the character, or -1 for sync fill. May add flags to @status. */
	int (*receive)(struct io8_channel *chan, unsigned int *status);
	void (*transmit)(struct io8_channel *chan, u8 ch);
	/* Bring @inputs up to date, which status() and pending() may do too */
	void (*read_modem)(struct io8_channel *chan);

	/* The rest are optional. Is an interrupt pending? @modem: also read the inputs. */
	bool (*pending)(struct io8_channel *chan, bool modem);
	/*
	 * Discard a character that CTS keeps in the chip. The caller must wait for
	 * the number of frames returned, and then call set_control().
	 */
	unsigned int (*purge)(struct io8_channel *chan);
	bool (*sync_valid)(struct io8_channel *chan, const struct io8_sync *sync);
	/* Find what is in the socket, before all else. It may change the channel's @chip. */
	void (*probe)(struct io8_channel *chan);

	/* For a chip with FIFOs. The caller knows that the characters, or the room, are there. */
	void (*read_fifo)(struct io8_channel *chan, u8 *chars, unsigned int count);
	void (*write_fifo)(struct io8_channel *chan, const u8 *chars, unsigned int count);
	/* Set @rx_trigger to @bytes, or to the next lower level that the chip has */
	void (*set_rx_trigger)(struct io8_channel *chan, unsigned int bytes);
};

/* Driver state for each chip, mostly copies of write-only registers */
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
		u32 divisor;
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
	u8 addr;			/* bus address of the chip's registers */
	u8 addr_xor;			/* for a board that swaps registers */
	u8 select_addr;			/* if not 0, write @select there first */
	u8 select;
	u8 options;			/* S100_OPTION_* */
	bool sync_irq_unmaskable;			/* interrupts constantly when synchronous */
	bool extended;			/* the divisor has the overclock's extension */
	u32 clock;			/* the chip's own clock, in Hz */
	const u32 *clocks;		/* the 16x clocks that the board offers */
	unsigned int num_clocks;
	/* Optional board hooks: select @clocks[@index], and mask all but @irqs */
	void (*set_clock)(struct io8_channel *chan, unsigned int index);
	void (*set_irqs)(struct io8_channel *chan, unsigned int irqs);

	/* Protected by the scan lock. Changing @port also takes the service lock. */
	int line;			/* N of ttyIO8N */
	struct io8_port *port;

	/*
	 * Protected by the port's lock. Changing the first three also takes the
	 * tty_port's mutex.
	 */
	tcflag_t cflag;
	struct io8_rate rate;
	struct io8_sync sync;
	unsigned int control;		/* IO8_CTL_* */
	unsigned int irqs;		/* IO8_IRQ_* that the board has unmasked */
	unsigned int inputs;		/* TIOCM_* */
	unsigned int changed;		/* input changes not yet reported */
	unsigned int rx_trigger;	/* the FIFO's level that interrupts */
	unsigned int rx_known;		/* characters that pending() found waiting */
	bool may_interrupt;		/* read without the lock */
	bool after_syn1;
	bool selected;			/* see io8_select() */
	bool lockless;			/* an oops or a debugger is using it */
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

/* Lock the registers that channels share. Pass the result to io8_shared_unlock(). */
static __always_inline bool io8_shared_lock(struct io8_channel *chan)
{
	if (chan->selected || unlikely(READ_ONCE(chan->lockless)))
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

/* Hold the shared lock over many accesses. io8_client_need() would deadlock meanwhile. */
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

/* Record the inputs. RI counts on its falling edge, and @pulsed count regardless. */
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
