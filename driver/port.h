/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * A port, and what it asks of the chip behind it.
 */
#ifndef IO8_PORT_H
#define IO8_PORT_H

#include <linux/bits.h>
#include <linux/serial_core.h>

#include "bridge.h"
#include "compat.h"

#define IO8_MAX_PORTS		256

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

/* What the port wants of the chip */
#define IO8_CTL_OPEN		BIT(0)
#define IO8_CTL_RX		BIT(1)
#define IO8_CTL_RX_IRQ		BIT(2)
#define IO8_CTL_TX_IRQ		BIT(3)	/* there is something to send */
#define IO8_CTL_TX_ON		BIT(4)	/* send, but do not ask for more */
#define IO8_CTL_DRAIN		BIT(5)	/* the last character is on its way */
#define IO8_CTL_BREAK		BIT(6)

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

struct io8_board;
struct io8_port;

/* All but nearest_rate(), sync_valid() and purge() hold the port's lock */
struct io8_chip {
	const char *name;
	unsigned int type;		/* PORT_* */
	bool stick_parity;
	bool modem_irq;			/* modem changes interrupt, CTS included */
	bool has_dcd;
	bool masks_rx;			/* it can mask its receive interrupt */

	/* Start from any state, and end closed. Returns false if it is absent. */
	bool (*init)(struct io8_port *port);
	struct io8_rate (*nearest_rate)(struct io8_port *port, unsigned int baud);
	/*
	 * Apply @cflag, @rate and @sync, touching nothing that is right already.
	 * Returns true if that emptied the transmitter.
	 */
	bool (*set_format)(struct io8_port *port);
	/* Apply @control and @mctrl. Returns the IO8_IRQ_* to let through. */
	unsigned int (*set_control)(struct io8_port *port);
	unsigned int (*status)(struct io8_port *port);
	/* Returns the character, or -1 if it is fill. May add to @status. */
	int (*receive)(struct io8_port *port, unsigned int *status);
	void (*transmit)(struct io8_port *port, u8 ch);
	/* Pass the inputs to io8_port_modem() */
	void (*read_modem)(struct io8_port *port);

	/* The rest are optional. Is this chip the one that interrupts? */
	bool (*pending)(struct io8_port *port);
	/* Get rid of a character that CTS keeps in the chip. May sleep. */
	void (*purge)(struct io8_port *port);
	bool (*sync_valid)(struct io8_port *port, const struct io8_sync *sync);
};

/* What the chips remember, mostly of registers that cannot be read back */
union io8_chip_state {
	struct {
		ktime_t writable;
		ktime_t readable;
		u32 setup;
		u8 clock;
		u8 command;
		bool after_syn1;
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

struct io8_port {
	struct uart_port uart;
	struct io8_bridge *bridge;
	struct io8_board *board;
	const struct io8_chip *chip;
	unsigned int channel;
	bool timed;			/* characters and recovery take real time */

	/* Set by the board's parse() */
	u8 addr;			/* of its registers, on the bus */
	u8 addr_xor;			/* if they are out of order */
	u8 select_addr;			/* if not 0, write @select there first */
	u8 select;
	u8 options;			/* S100_OPTION_* */
	u16 lines;			/* all must work, or it is polled */
	bool sync_jams;			/* when synchronous it interrupts for ever */
	u32 clock;			/* of the chip itself */
	const u32 *clocks;		/* the 16x clocks that it can be fed */
	unsigned int num_clocks;

	/* Under the tty_port's mutex; the port's lock too, to change them */
	tcflag_t cflag;
	struct io8_rate rate;
	unsigned int baud;		/* as termios reports it */
	struct io8_sync sync;

	/* Under the port's lock. io8_replan() peeks at the first three. */
	bool open;
	bool stalled;			/* the flip buffer is full */
	bool failed;
	bool rx_on;
	bool rx_discard;		/* CREAD is off */
	bool tx_on;
	bool tx_paused;
	bool tx_break;
	bool tx_console;
	bool tx_loaded;			/* the holding register is not yet free */
	bool tx_owed;			/* and its byte is still in the buffer */
	bool tx_draining;
	bool tx_preamble;		/* a synchronous stream has yet to start */
	bool console_blocked;
	bool carrier_from_dsr;
	bool removing;			/* set under the service lock too */
	unsigned int control;		/* IO8_CTL_* */
	unsigned int mctrl;		/* the outputs, as TIOCM_* */
	unsigned int modem;		/* the inputs */
	unsigned int irqs;		/* what the board lets through */
	unsigned int work;		/* see io8_port_service() */
	union io8_chip_state state;

	/* Under the service lock */
	struct list_head unpushed;
	ktime_t last_push;

	struct tty_struct *hung_tty;	/* changed by xchg() */
	struct work_struct hangup_work;

	bool polled;			/* set under the bridge's lock */
	bool stuck_logged;		/* under the tty_port's mutex */
};

static inline struct io8_port *to_io8_port(struct uart_port *uart)
{
	return container_of(uart, struct io8_port, uart);
}

/* Do the jumpers take both of the chip's clocks from the connector? */
static inline bool io8_clocks_from_cable(struct io8_port *port)
{
	return port->options & S100_OPTION_TXC_IN && port->options & S100_OPTION_RXC_IN;
}

/* These two reach a register of the chip, and hold the port's lock */
static __always_inline u8 io8_read(struct io8_port *port, unsigned int reg)
{
	struct io8_bridge *bridge = port->bridge;
	u8 addr = port->addr + (reg ^ port->addr_xor);
	u8 value;

	if (!port->select_addr)
		return io8_bus_read(bridge, addr);

	spin_lock(&bridge->lock);
	io8_bus_latch(bridge, port->select_addr, port->select);
	value = io8_bus_read(bridge, addr);
	spin_unlock(&bridge->lock);
	return value;
}

static __always_inline void io8_write(struct io8_port *port, unsigned int reg, u8 value)
{
	struct io8_bridge *bridge = port->bridge;
	u8 addr = port->addr + (reg ^ port->addr_xor);

	if (!port->select_addr) {
		io8_bus_write(bridge, addr, value);
		return;
	}

	spin_lock(&bridge->lock);
	io8_bus_latch(bridge, port->select_addr, port->select);
	io8_bus_write(bridge, addr, value);
	spin_unlock(&bridge->lock);
}

/* main.c */
extern struct uart_driver io8_uart_driver;

/* port.c */
int io8_port_register(struct io8_port *port);
void io8_port_unregister(struct io8_port *port);
void io8_port_init(struct io8_port *port);

/* board.c. This holds the port's lock. */
void io8_set_clock(struct io8_port *port, unsigned int index);

/*
 * transfer.c. Serving holds the service lock, and returns the work done: about
 * one for each character, and 0 only if the port had no cause to interrupt.
 */
unsigned int io8_port_service(struct io8_port *port);
/* Also look at what cannot interrupt */
unsigned int io8_port_poll(struct io8_port *port);
/* Call once @failed is set, without the port's lock */
void io8_port_fail(struct io8_port *port);
/* Wait a few frames at most for the chip to finish. Returns true if it has. */
bool io8_port_pause_tx(struct io8_port *port);
/* These hold the port's lock. The first sets @failed if the chip has gone. */
unsigned int io8_port_status(struct io8_port *port);
void io8_port_update(struct io8_port *port);
bool io8_port_tx_idle(struct io8_port *port);
void io8_port_tx_forget(struct io8_port *port);
/* @levels are TIOCM_*; @pulsed are those known to have changed meanwhile */
void io8_port_modem(struct io8_port *port, unsigned int levels,
		    unsigned int pulsed);

/* push.c. Pass on what the port has received, now. Holds the service lock. */
void io8_port_push(struct io8_port *port);

/* hangup.c */
void io8_hangup_init(struct io8_port *port);
/* This holds the port's lock */
void io8_carrier_changed(struct io8_port *port, bool on);
/* This holds the service lock */
void io8_hangup(struct io8_port *port);
/* Call once @removing is set. May sleep. */
void io8_hangup_prepare_removal(struct io8_port *port);

/* termios.c */
void io8_set_termios(struct uart_port *uart, struct ktermios *new,
		     const struct ktermios *old);
void io8_default_format(struct io8_port *port);
/* For nearest_rate(): replace @best with @rate if that is nearer to @baud */
void io8_rate_consider(struct io8_rate *best, struct io8_rate rate,
		       unsigned int baud);

/* sysfs.c */
extern struct attribute_group io8_port_group;
void io8_sysfs_release(struct io8_board *board);

/* console.c */
#ifdef CONFIG_SERIAL_IO8_CONSOLE
extern struct console io8_console;
#define IO8_CONSOLE (&io8_console)
#else
#define IO8_CONSOLE NULL
#endif

/* chips/ */
extern const struct io8_chip io8_i8251a;
extern const struct io8_chip io8_scn2651;
extern const struct io8_chip io8_ins8250;

#endif /* IO8_PORT_H */
