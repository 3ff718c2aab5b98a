/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef IO8_TTY_TERMIOS_H
#define IO8_TTY_TERMIOS_H

#include "port.h"

/* Choose the format that a port starts with */
void io8_termios_init(struct io8_port *port);
void io8_set_termios(struct uart_port *uart, struct ktermios *new,
		     const struct ktermios *old);

#endif /* IO8_TTY_TERMIOS_H */
