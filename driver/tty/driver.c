// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The uart_driver, and its ports' numbers.
 */
#include <linux/idr.h>
#include <linux/module.h>

#include "../bus/bus.h"
#include "console.h"
#include "driver.h"
#include "quirks.h"

#define IO8_MAX_PORTS	256

static DEFINE_IDA(io8_lines);

struct uart_driver io8_uart_driver = {
	.owner = THIS_MODULE,
	.driver_name = IO8_NAME,
	.dev_name = "ttyIO8",
	.nr = IO8_MAX_PORTS,
};

int io8_line_get(void)
{
	return ida_alloc_max(&io8_lines, IO8_MAX_PORTS - 1, GFP_KERNEL);
}

void io8_line_put(int line)
{
	if (line >= 0)
		ida_free(&io8_lines, line);
}

int __init io8_tty_register(void)
{
	int err;

	io8_console_offer(&io8_uart_driver);
	err = uart_register_driver(&io8_uart_driver);
	if (err)
		return err;

	io8_quirk_adopt_driver(&io8_uart_driver);
	return 0;
}

void io8_tty_unregister(void)
{
	uart_unregister_driver(&io8_uart_driver);
}
