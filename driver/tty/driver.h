/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef IO8_TTY_DRIVER_H
#define IO8_TTY_DRIVER_H

#include <linux/serial_core.h>

extern struct uart_driver io8_uart_driver;

int io8_tty_register(void);
void io8_tty_unregister(void);

/* Get the lowest free N of ttyIO8N, or an error. io8_line_put() ignores errors. */
int io8_line_get(void);
void io8_line_put(int line);

#endif /* IO8_TTY_DRIVER_H */
