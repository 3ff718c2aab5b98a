// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The life of a bridge: finding it, following its slot table, and sleep.
 */
#include <linux/device.h>
#include <linux/string.h>

#include "board.h"

/* One for each character that can be between two ports, and one to send it */
#define IO8_SUSPEND_PASSES	4

static bool io8_bridge_present(unsigned long control)
{
	return inl(control + S100_REG_SIGNATURE) == S100_SIGNATURE;
}

static void io8_bridge_reset(struct io8_bridge *bridge)
{
	outw(0, bridge->control + S100_REG_MASK);
	outb(S100_COMMAND_RESET, bridge->control + S100_REG_COMMAND);
	bridge->mask = 0;
	bridge->stuck = 0;
	bridge->dead = false;
	memset(bridge->latched, -1, sizeof(bridge->latched));
}

static void io8_read_entry(struct io8_bridge *bridge, unsigned int slot, u8 *entry)
{
	unsigned int i;

	outb(slot, bridge->control + S100_REG_SELECT);
	if (inb(bridge->control + S100_REG_ENTRY + S100_SLOT_TYPE) == S100_TYPE_EMPTY)
		return;
	for (i = 0; i < S100_SLOT_SIZE; i++)
		entry[i] = inb(bridge->control + S100_REG_ENTRY + i);
}

/* Returns a bit for each slot whose entry has changed */
static unsigned long io8_read_table(struct io8_bridge *bridge)
{
	unsigned int slots = 0, slot;
	unsigned long changed = 0;
	bool forbidden = false;

	if (!READ_ONCE(bridge->dead) && io8_bridge_present(bridge->control)) {
		outb(S100_COMMAND_TABLE_SEEN, bridge->control + S100_REG_COMMAND);
		slots = inb(bridge->control + S100_REG_SLOTS);
	}
	if (slots > S100_MAX_SLOTS)
		dev_warn_once(bridge->dev, "claims %u slots; using the first %u\n",
			      slots, S100_MAX_SLOTS);

	for (slot = 0; slot < S100_MAX_SLOTS; slot++) {
		u8 entry[S100_SLOT_SIZE] = { };

		if (slot < slots)
			io8_read_entry(bridge, slot, entry);
		if (memcmp(entry, bridge->table[slot], sizeof(entry)))
			changed |= BIT(slot);
		memcpy(bridge->table[slot], entry, sizeof(entry));
		if (entry[S100_SLOT_FLAGS] & S100_FLAG_ACK_EFFECT)
			forbidden = true;
	}

	spin_lock_irq(&bridge->service_lock);
	bridge->ack_forbidden = forbidden;
	spin_unlock_irq(&bridge->service_lock);
	return changed;
}

/* A board that cannot be used is left out, and the others carry on */
static int io8_bridge_scan(struct io8_bridge *bridge)
{
	struct io8_board *board, *next;
	unsigned long changed;
	unsigned int slot;
	int result = 0;

	mutex_lock(&bridge->scan_lock);
	changed = io8_read_table(bridge);
	list_for_each_entry_safe(board, next, &bridge->boards, node)
		if (changed & BIT(board->slot))
			io8_board_remove(board);

	/* A new board has not seen what its neighbours latched */
	spin_lock_irq(&bridge->lock);
	memset(bridge->latched, -1, sizeof(bridge->latched));
	spin_unlock_irq(&bridge->lock);

	for_each_set_bit(slot, &changed, S100_MAX_SLOTS)
		if (bridge->table[slot][S100_SLOT_TYPE] != S100_TYPE_EMPTY &&
		    io8_board_add(bridge, slot) == -ENOMEM)
			result = -ENOMEM;
	mutex_unlock(&bridge->scan_lock);

	return result;
}

static void io8_scan_work(struct work_struct *work)
{
	io8_bridge_scan(container_of(work, struct io8_bridge, scan_work));
}

struct io8_bridge *io8_bridge_create(struct device *dev, unsigned long window,
				     unsigned long control, unsigned int irq)
{
	struct io8_bridge *bridge;
	u8 revision;

	/* Write nothing until it is known what is there */
	if (!io8_bridge_present(control)) {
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
	mutex_init(&bridge->scan_lock);
	spin_lock_init(&bridge->service_lock);
	spin_lock_init(&bridge->lock);
	INIT_LIST_HEAD(&bridge->boards);
	INIT_LIST_HEAD(&bridge->unpushed);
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

static void io8_bridge_stop(void *data)
{
	struct io8_bridge *bridge = data;
	struct io8_board *board, *next;

	io8_bridge_quiesce(bridge);
	mutex_lock(&bridge->scan_lock);
	list_for_each_entry_safe(board, next, &bridge->boards, node)
		io8_board_remove(board);
	mutex_unlock(&bridge->scan_lock);
}

int io8_bridge_start(struct io8_bridge *bridge)
{
	int err;

	err = devm_add_action_or_reset(bridge->dev, io8_bridge_stop, bridge) ?:
	      io8_bridge_scan(bridge);
	if (!err)
		io8_irq_start(bridge);
	return err;
}

static int io8_suspend(struct device *dev)
{
	struct io8_bridge *bridge = dev_get_drvdata(dev);
	struct io8_board *board;
	struct io8_port *port;
	unsigned int pass;

	io8_bridge_quiesce(bridge);
	mutex_lock(&bridge->scan_lock);
	/* Empty the transmitters, and then the receivers that they may feed */
	for (pass = 0; pass < IO8_SUSPEND_PASSES; pass++)
		list_for_each_entry(board, &bridge->boards, node)
			io8_for_each_port(board, port)
				io8_port_pause_tx(port);
	list_for_each_entry(board, &bridge->boards, node)
		io8_for_each_port(board, port)
			uart_suspend_port(&io8_uart_driver, &port->uart);
	mutex_unlock(&bridge->scan_lock);
	return 0;
}

static int io8_resume(struct device *dev)
{
	struct io8_bridge *bridge = dev_get_drvdata(dev);
	struct io8_board *board;
	struct io8_port *port;

	mutex_lock(&bridge->scan_lock);
	spin_lock_irq(&bridge->lock);
	io8_bridge_reset(bridge);
	spin_unlock_irq(&bridge->lock);
	list_for_each_entry(board, &bridge->boards, node)
		io8_board_init(board);
	list_for_each_entry(board, &bridge->boards, node)
		io8_for_each_port(board, port)
			uart_resume_port(&io8_uart_driver, &port->uart);
	mutex_unlock(&bridge->scan_lock);

	io8_irq_start(bridge);
	/* Boards may have come or gone */
	queue_work(system_freezable_wq, &bridge->scan_work);
	return 0;
}

DEFINE_SIMPLE_DEV_PM_OPS(io8_pm_ops, io8_suspend, io8_resume);
