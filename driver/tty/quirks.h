/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef IO8_TTY_QUIRKS_H
#define IO8_TTY_QUIRKS_H

#include <linux/serial_core.h>

/* After uart_register_driver(), and before the first port */
void io8_quirk_adopt_driver(struct uart_driver *drv);
/* After uart_add_one_port() */
void io8_quirk_no_wakeup(struct uart_port *uart);
/* Call from startup(), which must fail if this is true */
bool io8_quirk_has_no_user(struct uart_port *uart);
/* Call before a hang-up. It sleeps. */
void io8_quirk_await_reader(struct uart_port *uart);
/* In place of uart_remove_one_port() */
void io8_quirk_remove_port(struct uart_driver *drv, struct uart_port *uart);

#endif /* IO8_TTY_QUIRKS_H */
