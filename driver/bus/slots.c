// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Following the slot table: a board for each entry, and a port for each channel.
 */
#include <linux/device.h>
#include <linux/string.h>

#include "../boards/types.h"
#include "../tty/driver.h"
#include "../tty/service.h"
#include "irq.h"
#include "note.h"
#include "slots.h"

/* One for each character that can be between two ports, and one to send it */
#define IO8_SUSPEND_PASSES	4

/* A channel that is unplugged keeps its number, and has no port meanwhile */
static int io8_follow_channels(struct io8_board *board)
{
	const u8 *options = &board->bridge->table[board->slot][S100_SLOT_OPTIONS];
	struct io8_channel *chan;
	int err, result = 0;

	io8_for_each_channel(board, chan) {
		if (options[chan->index] & S100_OPTION_REMOVED) {
			io8_port_remove(chan);
		} else if (!chan->port) {
			err = io8_port_add(chan);
			if (err) {
				dev_err(board->bridge->dev, "slot %u: cannot add channel %u: %pe\n",
					board->slot, chan->index, ERR_PTR(err));
				result = err;
			}
		}
		io8_note(chan, chan->port ? S100_NOTE_PRESENT : S100_NOTE_REMOVED,
			 chan->line + 1, 0);
	}
	return result;
}

static void io8_slot_remove(struct io8_board *board)
{
	struct io8_channel *chan;

	if (board->type->detach)
		board->type->detach(board);
	io8_for_each_channel(board, chan) {
		io8_port_remove(chan);
		io8_line_put(chan->line);
		io8_note(chan, S100_NOTE_UNUSED, 0, 0);
	}
	io8_irq_remove_board(board);
	io8_board_free(board);
}

static int io8_number_channels(struct io8_board *board)
{
	struct io8_channel *chan;

	io8_for_each_channel(board, chan) {
		chan->line = io8_line_get();
		if (chan->line < 0) {
			dev_err(board->bridge->dev, "slot %u: cannot number channel %u: %pe\n",
				board->slot, chan->index, ERR_PTR(chan->line));
			return chan->line;
		}
	}
	return 0;
}

static int io8_slot_add(struct io8_bridge *bridge, unsigned int slot)
{
	u8 id = bridge->table[slot][S100_SLOT_TYPE];
	const struct io8_board_type *type = io8_board_type(id);
	struct io8_board *board;
	int err;

	if (!type) {
		dev_err(bridge->dev, "slot %u: no support for board type %u\n", slot, id);
		return -ENODEV;
	}
	board = io8_board_create(bridge, slot, type);
	if (IS_ERR(board))
		return PTR_ERR(board);

	if (type->init)
		type->init(board);
	io8_irq_add_board(board);
	err = io8_number_channels(board);
	if (!err)
		err = io8_follow_channels(board);
	if (err)
		io8_slot_remove(board);
	else if (type->attach)
		type->attach(board);
	return err;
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

/* Compare two entries, ignoring which channels are removed */
static bool io8_same_board(const u8 *old, const u8 *new)
{
	unsigned int i;

	for (i = 0; i < S100_SLOT_SIZE; i++) {
		bool options = i >= S100_SLOT_OPTIONS && i < S100_SLOT_OPTIONS + S100_MAX_CHANNELS;

		if ((old[i] ^ new[i]) & ~(options ? S100_OPTION_REMOVED : 0))
			return false;
	}
	return true;
}

static unsigned int io8_count_slots(struct io8_bridge *bridge)
{
	unsigned int slots;

	if (READ_ONCE(bridge->state) == IO8_IRQ_DEAD ||
	    inl(bridge->control + S100_REG_SIGNATURE) != S100_SIGNATURE)
		return 0;

	outb(S100_COMMAND_TABLE_SEEN, bridge->control + S100_REG_COMMAND);
	slots = inb(bridge->control + S100_REG_SLOTS);
	if (slots > S100_MAX_SLOTS)
		dev_warn_once(bridge->dev, "claims %u slots; using the first %u\n",
			      slots, S100_MAX_SLOTS);
	return slots;
}

/* Returns a bit for each slot whose board has changed */
static unsigned long io8_read_table(struct io8_bridge *bridge)
{
	unsigned int slots = io8_count_slots(bridge), slot;
	unsigned long changed = 0;
	bool forbidden = false;

	for (slot = 0; slot < S100_MAX_SLOTS; slot++) {
		u8 entry[S100_SLOT_SIZE] = { };

		if (slot < slots)
			io8_read_entry(bridge, slot, entry);
		if (!io8_same_board(bridge->table[slot], entry))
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

static void io8_invalidate_latches(struct io8_bridge *bridge)
{
	spin_lock_irq(&bridge->lock);
	memset(bridge->latched, -1, sizeof(bridge->latched));
	spin_unlock_irq(&bridge->lock);
}

/* A board that cannot be used is left out, and the others carry on */
int io8_slots_scan(struct io8_bridge *bridge)
{
	struct io8_board *board, *next;
	unsigned long changed;
	unsigned int slot;
	int result = 0;

	mutex_lock(&bridge->scan_lock);
	changed = io8_read_table(bridge);
	list_for_each_entry_safe(board, next, &bridge->boards, node) {
		if (changed & BIT(board->slot))
			io8_slot_remove(board);
		else
			io8_follow_channels(board);
	}

	/* A new board has not seen what its neighbours latched */
	io8_invalidate_latches(bridge);
	for_each_set_bit(slot, &changed, S100_MAX_SLOTS)
		if (bridge->table[slot][S100_SLOT_TYPE] != S100_TYPE_EMPTY &&
		    io8_slot_add(bridge, slot) == -ENOMEM)
			result = -ENOMEM;
	mutex_unlock(&bridge->scan_lock);

	return result;
}

void io8_slots_empty(struct io8_bridge *bridge)
{
	struct io8_board *board, *next;

	mutex_lock(&bridge->scan_lock);
	list_for_each_entry_safe(board, next, &bridge->boards, node)
		io8_slot_remove(board);
	mutex_unlock(&bridge->scan_lock);
}

static void io8_for_each_port(struct io8_bridge *bridge, void (*call)(struct io8_port *port))
{
	struct io8_channel *chan;
	struct io8_board *board;

	list_for_each_entry(board, &bridge->boards, node)
		io8_for_each_channel(board, chan)
			if (chan->port)
				call(chan->port);
}

void io8_slots_suspend(struct io8_bridge *bridge)
{
	unsigned int pass;

	mutex_lock(&bridge->scan_lock);
	/* Empty the transmitters, and then the receivers that they may feed */
	for (pass = 0; pass < IO8_SUSPEND_PASSES; pass++)
		io8_for_each_port(bridge, io8_port_drain_chip);
	io8_for_each_port(bridge, io8_port_suspend);
	mutex_unlock(&bridge->scan_lock);
}

void io8_slots_resume(struct io8_bridge *bridge)
{
	struct io8_board *board;

	mutex_lock(&bridge->scan_lock);
	io8_invalidate_latches(bridge);
	list_for_each_entry(board, &bridge->boards, node)
		if (board->type->init)
			board->type->init(board);
	/* No port may send until its far end is set up */
	io8_for_each_port(bridge, io8_port_reset);
	io8_for_each_port(bridge, io8_port_resume);
	mutex_unlock(&bridge->scan_lock);
}
