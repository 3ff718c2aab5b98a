// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The bridge on PCI.
 */
#include <linux/module.h>
#include <linux/pci.h>

#include "bridge.h"
#include "irq.h"
#include "pci.h"

static int io8_pci_claim(struct pci_dev *pdev, int bar, unsigned int size)
{
	if (!(pci_resource_flags(pdev, bar) & IORESOURCE_IO) ||
	    pci_resource_len(pdev, bar) < size)
		return dev_err_probe(&pdev->dev, -ENODEV,
				     "BAR %d is not %u I/O ports\n", bar, size);

	if (!devm_request_region(&pdev->dev, pci_resource_start(pdev, bar), size,
				 IO8_NAME))
		return dev_err_probe(&pdev->dev, -EBUSY, "BAR %d is in use\n", bar);

	return 0;
}

static int io8_pci_probe(struct pci_dev *pdev, const struct pci_device_id *id)
{
	struct device *dev = &pdev->dev;
	struct io8_bridge *bridge;
	int err;

	err = pcim_enable_device(pdev);
	if (err)
		return err;

	err = io8_pci_claim(pdev, S100_PCI_BAR_WINDOW, S100_WINDOW_SIZE);
	if (err)
		return err;

	err = io8_pci_claim(pdev, S100_PCI_BAR_CONTROL, S100_CONTROL_SIZE);
	if (err)
		return err;

	bridge = io8_bridge_create(dev, pci_resource_start(pdev, S100_PCI_BAR_WINDOW),
				   pci_resource_start(pdev, S100_PCI_BAR_CONTROL),
				   pdev->irq);
	if (IS_ERR(bridge))
		return PTR_ERR(bridge);

	err = devm_request_irq(dev, pdev->irq, io8_interrupt, IRQF_SHARED,
			       IO8_NAME, bridge);
	if (err)
		return dev_err_probe(dev, err, "cannot get IRQ %u\n", pdev->irq);

	return io8_bridge_start(bridge);
}

/* After kexec, nothing would answer the interrupt */
static void io8_pci_shutdown(struct pci_dev *pdev)
{
	io8_bridge_quiesce(pci_get_drvdata(pdev));
}

static const struct pci_device_id io8_pci_ids[] = {
	{ PCI_DEVICE(S100_PCI_VENDOR, S100_PCI_DEVICE) },
	{ }
};
MODULE_DEVICE_TABLE(pci, io8_pci_ids);

static struct pci_driver io8_pci_driver = {
	.name = IO8_NAME,
	.id_table = io8_pci_ids,
	.probe = io8_pci_probe,
	.shutdown = io8_pci_shutdown,
	.driver.pm = pm_sleep_ptr(&io8_pm_ops),
	/* Port numbers follow the order of the bridges */
	.driver.probe_type = PROBE_FORCE_SYNCHRONOUS,
};

int __init io8_pci_register(void)
{
	return pci_register_driver(&io8_pci_driver);
}

void io8_pci_unregister(void)
{
	pci_unregister_driver(&io8_pci_driver);
}
