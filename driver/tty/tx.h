/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * A port's transmitter. Call every function with the port's lock held. They write
 * only the chip's data register, so call io8_port_update() afterwards.
 */
#ifndef IO8_TTY_TX_H
#define IO8_TTY_TX_H

#include <linux/hrtimer.h>

enum io8_tx_state {
	IO8_TX_IDLE,
	IO8_TX_RTS_BEFORE,	/* RS-485: RTS is on, and the delay before runs */
	IO8_TX_WAITING,		/* there is something to send, and the chip is empty */
	IO8_TX_IN_HOLDING,	/* the chip holds the first bytes of the buffer */
	IO8_TX_LOADED,		/* the chip holds XON, XOFF, console or flushed data */
	IO8_TX_SHIFTING,	/* the chip has room, and may still be sending */
	IO8_TX_LAST,		/* RS-485: the same, and the timer polls for the end */
	IO8_TX_RTS_AFTER,	/* RS-485: the delay after runs */
	IO8_TX_PADDING,		/* a byte written during a break waits one frame */
	IO8_TX_SYNC_DUE,	/* a synchronous stream has yet to start */
	IO8_TX_SYNC_LOADED,
	IO8_TX_SYNC_SHIFTING,
};

/* Reasons to give the chip no further character */
#define IO8_HOLD_PAUSE		BIT(0)
#define IO8_HOLD_BREAK		BIT(1)

struct io8_tx {
	enum io8_tx_state state;
	unsigned int holds;
	unsigned int count;		/* of the bytes, for IN_HOLDING */
	unsigned long since;		/* in jiffies, for LOADED and LAST */
	struct hrtimer timer;
};

struct io8_port;

/* Events */
void io8_tx_open(struct io8_port *port);
void io8_tx_close(struct io8_port *port);
void io8_tx_hold(struct io8_port *port, unsigned int hold, bool on);
void io8_tx_flushed(struct io8_port *port);
void io8_tx_chip_emptied(struct io8_port *port);
/* Returns true if the chip now needs IO8_CTL_TX_IRQ */
bool io8_tx_console_wrote(struct io8_port *port);
/* The chip has room. Returns how many characters it was given. */
unsigned int io8_tx_step(struct io8_port *port, unsigned int status);
void io8_tx_timeout(struct io8_port *port, unsigned int status);

/* Update the state from the buffer and flow control. Returns the IO8_CTL_* and outputs. */
unsigned int io8_tx_control(struct io8_port *port, unsigned int mctrl);
/* Returns @mctrl, with RTS set for RS-485 according to @sending */
unsigned int io8_tx_outputs(struct io8_port *port, unsigned int mctrl, bool sending);

/* Is a character in the chip? And is it one that a drain must wait for? */
bool io8_tx_in_chip(struct io8_port *port);
bool io8_tx_busy(struct io8_port *port);
/* Must received characters be discarded, as RS-485's echo of the output? */
bool io8_tx_discards_rx(struct io8_port *port);

#endif /* IO8_TTY_TX_H */
