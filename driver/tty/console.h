/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef IO8_TTY_CONSOLE_H
#define IO8_TTY_CONSOLE_H

#include <linux/serial_core.h>

#ifdef CONFIG_SERIAL_IO8_CONSOLE
void io8_console_offer(struct uart_driver *drv);
#else
static inline void io8_console_offer(struct uart_driver *drv) { }
#endif

/* For a debugger, if the kernel has CONFIG_CONSOLE_POLL */
int io8_poll_get_char(struct uart_port *uart);
void io8_poll_put_char(struct uart_port *uart, unsigned char ch);

#endif /* IO8_TTY_CONSOLE_H */
