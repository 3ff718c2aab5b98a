/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * A port's transmitter. Every function here holds the port's lock, and touches
 * no register but the chip's data: call io8_port_update() afterwards.
 */
#ifndef IO8_TTY_TX_H
#define IO8_TTY_TX_H

#include <linux/hrtimer.h>

enum io8_tx_state {
	IO8_TX_IDLE,
	IO8_TX_LEADING,		/* RS-485: RTS is on, and the delay before runs */
	IO8_TX_WAITING,		/* there is something to send, and the chip is empty */
	IO8_TX_OWED,		/* the chip holds the first byte of the buffer */
	IO8_TX_LOADED,		/* it holds XON or XOFF, a console's or a flushed byte */
	IO8_TX_SHIFTING,	/* it has room, and may still be sending */
	IO8_TX_LAST,		/* RS-485: the same, and the timer waits for the end */
	IO8_TX_TRAILING,	/* RS-485: the delay after runs */
	IO8_TX_PADDING,		/* a byte spends its frame's time under a break */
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
/* The chip has room. Returns true if it was given a character. */
bool io8_tx_step(struct io8_port *port, unsigned int status);
void io8_tx_timeout(struct io8_port *port, unsigned int status);

/* Follow the buffer and the flow control. Returns @mctrl as the chip is to have it. */
unsigned int io8_tx_control(struct io8_port *port, unsigned int mctrl);
/* The outputs, with RTS as RS-485 has it while @sending or not */
unsigned int io8_tx_outputs(struct io8_port *port, unsigned int mctrl, bool sending);

/* Is a character in the chip? Is it one that anybody should wait for? */
bool io8_tx_in_chip(struct io8_port *port);
bool io8_tx_busy(struct io8_port *port);
/* Could what is received now be the port's own echo, and unwanted? */
bool io8_tx_deafens(struct io8_port *port);

#endif /* IO8_TTY_TX_H */
