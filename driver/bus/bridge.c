// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Probing, starting, stopping and suspending a bridge.
 */
#include <linux/device.h>

#include "bridge.h"
#include "irq.h"
#include "slots.h"

static void io8_bridge_reset(struct io8_bridge *bridge)
{
	spin_lock_irq(&bridge->lock);
	outw(0, bridge->control + S100_REG_MASK);
	outb(S100_COMMAND_RESET, bridge->control + S100_REG_COMMAND);
	bridge->stuck = 0;
	spin_unlock_irq(&bridge->lock);
}

static void io8_scan_work(struct work_struct *work)
{
	io8_slots_scan(container_of(work, struct io8_bridge, scan_work));
}

struct io8_bridge *io8_bridge_create(struct device *dev, unsigned long window,
				     unsigned long control, unsigned int irq)
{
	struct io8_bridge *bridge;
	u8 revision;

	/* Write nothing until the signature shows that this is a bridge */
	if (inl(control + S100_REG_SIGNATURE) != S100_SIGNATURE) {
		dev_err(dev, "no S-100 bridge at port %#lx\n", window);
		return ERR_PTR(-ENODEV);
	}
	revision = inb(control + S100_REG_REVISION);
	if (revision != S100_REVISION) {
		dev_err(dev, "unknown bridge revision %u\n", revision);
		return ERR_PTR(-ENODEV);
	}

	bridge = devm_kzalloc(dev, sizeof(*bridge), GFP_KERNEL);
	if (!bridge)
		return ERR_PTR(-ENOMEM);

	bridge->dev = dev;
	bridge->window = window;
	bridge->control = control;
	bridge->irq = irq;
	bridge->features = inb(control + S100_REG_FEATURES);
	mutex_init(&bridge->scan_lock);
	spin_lock_init(&bridge->service_lock);
	spin_lock_init(&bridge->lock);
	INIT_WORK(&bridge->scan_work, io8_scan_work);
	io8_irq_init(bridge);
	io8_bridge_reset(bridge);
	dev_set_drvdata(dev, bridge);
	return bridge;
}

void io8_bridge_quiesce(struct io8_bridge *bridge)
{
	io8_irq_stop(bridge);
	cancel_work_sync(&bridge->scan_work);
}

static void io8_bridge_stop(void *bridge)
{
	io8_bridge_quiesce(bridge);
	io8_slots_empty(bridge);
}

int io8_bridge_start(struct io8_bridge *bridge)
{
	int err;

	err = devm_add_action_or_reset(bridge->dev, io8_bridge_stop, bridge);
	if (err)
		return err;

	err = io8_slots_scan(bridge);
	if (err)
		return err;

	io8_irq_start(bridge);
	return 0;
}

static int io8_suspend(struct device *dev)
{
	struct io8_bridge *bridge = dev_get_drvdata(dev);

	io8_bridge_quiesce(bridge);
	io8_slots_suspend(bridge);
	return 0;
}

static int io8_resume(struct device *dev)
{
	struct io8_bridge *bridge = dev_get_drvdata(dev);

	io8_bridge_reset(bridge);
	io8_slots_resume(bridge);
	io8_irq_start(bridge);
	/* Boards may have come or gone */
	queue_work(system_freezable_wq, &bridge->scan_work);
	return 0;
}

DEFINE_SIMPLE_DEV_PM_OPS(io8_pm_ops, io8_suspend, io8_resume);
