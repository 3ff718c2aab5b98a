/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef IO8_TTY_MODEM_H
#define IO8_TTY_MODEM_H

#include "port.h"

void io8_modem_init(struct io8_port *port);

/* These hold the port's lock. Pass on what the chip has seen of its inputs. */
void io8_modem_report(struct io8_port *port);
/* The same, after a fresh look */
void io8_modem_read(struct io8_port *port);
/* Take the inputs as they are now for the starting point, and report nothing */
void io8_modem_open(struct io8_port *port);

#endif /* IO8_TTY_MODEM_H */
