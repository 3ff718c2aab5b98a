/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef IO8_TTY_SERVICE_H
#define IO8_TTY_SERVICE_H

#include "port.h"

void io8_service_init(struct io8_port *port);
/* An io8_client's serve() */
unsigned int io8_port_serve(struct io8_client *client, bool check);

/* Call these two with the port's lock held. Write the port's state to the chip. */
void io8_port_update(struct io8_port *port);
/* Ask the bridge for interrupts or polling, after a change of state or rate */
void io8_port_update_irq_mode(struct io8_port *port);

/* The rest take the port's lock, and may sleep. Must a drain still wait? */
bool io8_port_tx_busy(struct io8_port *port);
/* Set IO8_HOLD_PAUSE and poll the chip. Returns true if it is still sending. */
bool io8_port_pause(struct io8_port *port);
/* Pause, and wait a few frames at most for the chip to finish */
void io8_port_drain_chip(struct io8_port *port);
/* Call these with the tty_port's mutex held. @state is IO8_PORT_CLOSED or IO8_PORT_GONE. */
int io8_port_open(struct io8_port *port);
void io8_port_close(struct io8_port *port, enum io8_port_state state);

#endif /* IO8_TTY_SERVICE_H */
