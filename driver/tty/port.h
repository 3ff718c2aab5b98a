/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * A port: the tty that a channel has while it is plugged in.
 */
#ifndef IO8_TTY_PORT_H
#define IO8_TTY_PORT_H

#include <linux/ratelimit.h>

#include "../chips/channel.h"
#include "tx.h"

enum io8_port_state {
	IO8_PORT_CLOSED,
	IO8_PORT_OPEN,
	IO8_PORT_FAILED,		/* the chip does not answer */
	IO8_PORT_GONE,			/* it is being removed */
};

enum io8_rx_state {
	IO8_RX_OFF,
	IO8_RX_ON,
	IO8_RX_STALLED,			/* the flip buffer is full */
};

struct io8_port {
	struct uart_port uart;
	struct io8_channel *chan;

	/* Under the port's lock */
	enum io8_port_state state;
	enum io8_rx_state rx;
	struct io8_tx tx;
	unsigned int mctrl;		/* the outputs that the serial core has set */
	unsigned int modem;		/* the inputs as last reported to it */
	bool carrier_from_dsr;
	bool carrier_lost;		/* @carrier_work has yet to report the loss */
	bool console_blocked;
	struct work_struct carrier_work;

	/* Under the tty_port's mutex */
	unsigned int baud;		/* as termios reports it */
	bool stuck_logged;
	struct ratelimit_state refusals;
};

static inline struct io8_port *to_io8_port(struct uart_port *uart)
{
	return container_of(uart, struct io8_port, uart);
}

/* Call all with the scan lock held. Removing a missing port does nothing. */
int io8_port_add(struct io8_channel *chan);
void io8_port_remove(struct io8_channel *chan);

/* System sleep: suspend, then reset the chip on waking, then resume */
void io8_port_suspend(struct io8_port *port);
void io8_port_reset(struct io8_port *port);
void io8_port_resume(struct io8_port *port);

#endif /* IO8_TTY_PORT_H */
