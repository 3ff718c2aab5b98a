// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Driver for multiport serial boards on an S-100 bus, behind a bridge.
 */
#include <linux/module.h>

#include "bus/isa.h"
#include "bus/pci.h"
#include "tty/driver.h"

static int __init io8_init(void)
{
	int err;

	err = io8_tty_register();
	if (err)
		return err;

	/* In this order, the ports on PCI get the lower numbers */
	err = io8_pci_register();
	if (err)
		goto err_tty;

	err = io8_isa_register();
	if (err)
		goto err_pci;

	return 0;

err_pci:
	io8_pci_unregister();
err_tty:
	io8_tty_unregister();
	return err;
}
module_init(io8_init);

static void __exit io8_exit(void)
{
	io8_isa_unregister();
	io8_pci_unregister();
	io8_tty_unregister();
}
module_exit(io8_exit);

MODULE_DESCRIPTION("S-100 multiport serial boards behind a PCI or ISA bridge");
MODULE_LICENSE("GPL");
