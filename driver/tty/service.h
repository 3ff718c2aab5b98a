/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef IO8_TTY_SERVICE_H
#define IO8_TTY_SERVICE_H

#include "port.h"

void io8_service_init(struct io8_port *port);
/* An io8_client's serve() */
unsigned int io8_port_serve(struct io8_client *client, bool check);

/* These hold the port's lock. Bring the chip into line with the port's state. */
void io8_port_update(struct io8_port *port);
/* Tell the bus what the port needs, after a change of state or of rate */
void io8_port_state_need(struct io8_port *port);

/* The rest may sleep, or take the port's lock. Is anything worth waiting for? */
bool io8_port_tx_busy(struct io8_port *port);
/* Set IO8_HOLD_PAUSE and poll the chip. Returns true if it is still sending. */
bool io8_port_pause(struct io8_port *port);
/* Pause, and wait a few frames at most for the chip to finish */
void io8_port_drain_chip(struct io8_port *port);
/* These hold the tty_port's mutex. @state is IO8_PORT_CLOSED or IO8_PORT_GONE. */
int io8_port_open(struct io8_port *port);
void io8_port_close(struct io8_port *port, enum io8_port_state state);

#endif /* IO8_TTY_SERVICE_H */
