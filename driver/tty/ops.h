/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef IO8_TTY_OPS_H
#define IO8_TTY_OPS_H

#include "port.h"

/* Give the uart_port its hooks */
void io8_ops_init(struct io8_port *port);

#endif /* IO8_TTY_OPS_H */
