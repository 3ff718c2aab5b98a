// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The bridge on ISA. It is a platform device, because kernels for machines of
 * today are often built without the ISA bus API.
 */
#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include <linux/module.h>
#include <linux/platform_device.h>

#include "bridge.h"
#include "irq.h"
#include "isa.h"

#define IO8_ISA_MAX	8
#define IO8_ISA_PORTS	(S100_WINDOW_SIZE + S100_CONTROL_SIZE)

static unsigned int io[IO8_ISA_MAX], irq[IO8_ISA_MAX];
static unsigned int num_io, num_irq;

module_param_hw_array(io, uint, ioport, &num_io, 0444);
MODULE_PARM_DESC(io, "First I/O port of each ISA bridge");
module_param_hw_array(irq, uint, irq, &num_irq, 0444);
MODULE_PARM_DESC(irq, "IRQ of each ISA bridge");

static struct platform_device *io8_isa_devices[IO8_ISA_MAX];

/* Protects io8_isa_bridges. It nests outside all the locks of a bridge. */
static DEFINE_SPINLOCK(io8_isa_lock);
static struct io8_bridge *io8_isa_bridges[IO8_ISA_MAX];

/*
 * The line is edge-triggered, so it must be low at some moment before this returns.
 * A single bridge ensures that itself. Where several share the line, loop until
 * none has an interrupt pending.
 */
static irqreturn_t io8_isa_interrupt(int line, void *data)
{
	irqreturn_t result = IRQ_NONE;
	unsigned int sharing, i;
	unsigned long flags;
	bool again;

	spin_lock_irqsave(&io8_isa_lock, flags);
	do {
		again = false;
		sharing = 0;
		for (i = 0; i < IO8_ISA_MAX; i++) {
			struct io8_bridge *bridge = io8_isa_bridges[i];

			if (!bridge || bridge->irq != line)
				continue;
			sharing++;
			if (io8_interrupt(line, bridge) == IRQ_HANDLED) {
				result = IRQ_HANDLED;
				again = true;
			}
		}
	} while (again && sharing > 1);
	spin_unlock_irqrestore(&io8_isa_lock, flags);

	return result;
}

static void io8_isa_set(struct io8_bridge **place, struct io8_bridge *bridge)
{
	spin_lock_irq(&io8_isa_lock);
	*place = bridge;
	spin_unlock_irq(&io8_isa_lock);
}

static void io8_isa_forget(void *place)
{
	io8_isa_set(place, NULL);
}

static int io8_isa_probe(struct platform_device *pdev)
{
	struct device *dev = &pdev->dev;
	unsigned int base = io[pdev->id], line = irq[pdev->id];
	struct io8_bridge *bridge;
	int err;

	if (!devm_request_region(dev, base, IO8_ISA_PORTS, IO8_NAME))
		return dev_err_probe(dev, -EBUSY, "ports %#x-%#x are in use\n",
				     base, base + IO8_ISA_PORTS - 1);

	bridge = io8_bridge_create(dev, base, base + S100_WINDOW_SIZE, line);
	if (IS_ERR(bridge))
		return PTR_ERR(bridge);

	io8_isa_set(&io8_isa_bridges[pdev->id], bridge);
	err = devm_add_action_or_reset(dev, io8_isa_forget,
				       &io8_isa_bridges[pdev->id]);
	if (err)
		return err;

	err = devm_request_irq(dev, line, io8_isa_interrupt, IRQF_SHARED,
			       IO8_NAME, bridge);
	if (err)
		return dev_err_probe(dev, err, "cannot get IRQ %u\n", line);

	return io8_bridge_start(bridge);
}

static struct platform_driver io8_isa_driver = {
	.probe = io8_isa_probe,
	.driver = {
		.name = IO8_NAME "-isa",
		.pm = pm_sleep_ptr(&io8_pm_ops),
		.probe_type = PROBE_FORCE_SYNCHRONOUS,
	},
};

static int __init io8_isa_check(void)
{
	unsigned int i;

	if (num_io != num_irq) {
		pr_err("io names %u ISA bridges, but irq names %u\n", num_io, num_irq);
		return -EINVAL;
	}
	for (i = 0; i < num_io; i++) {
		if (!io[i] || io[i] % S100_WINDOW_SIZE ||
		    io[i] > 0x10000 - IO8_ISA_PORTS) {
			pr_err("io=%#x is not a multiple of 0x100 from 0x100 to 0xfe00\n",
			       io[i]);
			return -EINVAL;
		}
		if (irq[i] < 3 || irq[i] > 15) {
			pr_err("irq=%u is not an ISA interrupt\n", irq[i]);
			return -EINVAL;
		}
	}
	return 0;
}

void io8_isa_unregister(void)
{
	unsigned int i;

	for (i = 0; i < num_io; i++)
		platform_device_unregister(io8_isa_devices[i]);
	platform_driver_unregister(&io8_isa_driver);
}

int __init io8_isa_register(void)
{
	struct platform_device *pdev;
	unsigned int i;
	int err;

	err = io8_isa_check();
	if (err)
		return err;

	err = platform_driver_register(&io8_isa_driver);
	if (err)
		return err;

	for (i = 0; i < num_io; i++) {
		pdev = platform_device_register_simple(io8_isa_driver.driver.name,
						       i, NULL, 0);
		if (IS_ERR(pdev)) {
			io8_isa_unregister();
			return PTR_ERR(pdev);
		}
		io8_isa_devices[i] = pdev;
	}
	return 0;
}
