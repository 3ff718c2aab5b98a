/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef IO8_TTY_MODEM_H
#define IO8_TTY_MODEM_H

#include "port.h"

void io8_modem_init(struct io8_port *port);

/* Call these with the port's lock held. Report the changes recorded so far. */
void io8_modem_report(struct io8_port *port);
/* Read the inputs, and report their changes */
void io8_modem_read(struct io8_port *port);
/* Read the inputs as the initial state, and report nothing */
void io8_modem_open(struct io8_port *port);

#endif /* IO8_TTY_MODEM_H */
