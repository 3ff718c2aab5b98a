// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Driver for multiport serial boards on an S-100 bus, behind a bridge.
 */
#include <linux/module.h>

#include "port.h"

struct uart_driver io8_uart_driver = {
	.owner = THIS_MODULE,
	.driver_name = IO8_NAME,
	.dev_name = "ttyIO8",
	.nr = IO8_MAX_PORTS,
	.cons = IO8_CONSOLE,
};

static int __init io8_init(void)
{
	int err;

	err = uart_register_driver(&io8_uart_driver);
	if (err)
		return err;

	/*
	 * The serial core ignores our owner. A tty points into the driver's
	 * state until its last close, even after a hang-up.
	 */
	io8_uart_driver.tty_driver->owner = THIS_MODULE;

	/* In this order, the ports on PCI get the lower numbers */
	err = io8_pci_register();
	if (err)
		goto err_uart;

	err = io8_isa_register();
	if (err)
		goto err_pci;

	return 0;

err_pci:
	io8_pci_unregister();
err_uart:
	uart_unregister_driver(&io8_uart_driver);
	return err;
}
module_init(io8_init);

static void __exit io8_exit(void)
{
	io8_isa_unregister();
	io8_pci_unregister();
	uart_unregister_driver(&io8_uart_driver);
}
module_exit(io8_exit);

MODULE_DESCRIPTION("S-100 multiport serial boards behind a PCI or ISA bridge");
MODULE_LICENSE("GPL");
