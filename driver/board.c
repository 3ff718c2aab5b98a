// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * From a slot table entry to a board with ports, and what boards have in common.
 */
#include <linux/device.h>
#include <linux/overflow.h>
#include <linux/slab.h>
#include <linux/sysfs.h>

#include "board.h"

/* Spelt out, as Kbuild cannot see an option whose name is pasted together */
static const struct io8_board_type *const io8_board_types[] = {
	[S100_TYPE_SSM_IO8] =
		IS_ENABLED(CONFIG_SERIAL_IO8_SSM_IO8) ? &io8_ssm_io8 : NULL,
	[S100_TYPE_COMPUPRO_IF3] =
		IS_ENABLED(CONFIG_SERIAL_IO8_COMPUPRO_IF3) ? &io8_compupro_if3 : NULL,
	[S100_TYPE_IMS_480] =
		IS_ENABLED(CONFIG_SERIAL_IO8_IMS_480) ? &io8_ims_480 : NULL,
	[S100_TYPE_HEATH_WH8_47] =
		IS_ENABLED(CONFIG_SERIAL_IO8_HEATH_WH8_47) ? &io8_heath_wh8_47 : NULL,
	[S100_TYPE_SCP_MULTIPORT] =
		IS_ENABLED(CONFIG_SERIAL_IO8_SCP_MULTIPORT) ? &io8_scp_multiport : NULL,
};

void io8_set_clock(struct io8_port *port, unsigned int index)
{
	if (port->board->type->set_clock)
		port->board->type->set_clock(port, index);
}

unsigned int io8_board_serve(struct io8_board *board, unsigned int channels)
{
	unsigned int work = 0, i, n = board->first;

	for (i = 0; i < board->channels; i++) {
		if (channels & BIT(n))
			work += io8_port_service(&board->ports[n]);
		if (++n == board->channels)
			n = 0;
	}
	board->first = n + 1 == board->channels ? 0 : n + 1;
	return work;
}

unsigned int io8_board_serve_lines(struct io8_board *board, u16 lines)
{
	unsigned int channels = 0;
	struct io8_port *port;

	io8_for_each_port(board, port)
		if (port->lines & lines)
			channels |= BIT(port->channel);
	return io8_board_serve(board, channels);
}

bool io8_board_tick(struct io8_board *board)
{
	if (!board->tick_hz || !board->type->clear_tick(board))
		return false;

	board->bridge->ticked = true;
	if (board->tick_file) {
		board->ticks++;
		sysfs_notify_dirent(board->tick_file);
	}
	return true;
}

int io8_board_claim(struct io8_board *board, u8 base, unsigned int count,
		    unsigned int align)
{
	if (base % align || base + count > S100_WINDOW_SIZE ||
	    find_next_bit(board->claimed, base + count, base) < base + count)
		return -EINVAL;

	bitmap_set(board->claimed, base, count);
	return 0;
}

int io8_board_line(struct io8_board *board, u8 line, u16 allowed)
{
	if (line == S100_NONE)
		return 0;
	if (line >= S100_LINES || !(allowed & BIT(line)))
		return -EINVAL;

	board->drives |= BIT(line);
	return BIT(line);
}

u32 io8_board_clock(const u8 *entry)
{
	__le32 clock;

	memcpy(&clock, entry + S100_SLOT_CLOCK, sizeof(clock));
	return le32_to_cpu(clock);
}

static struct io8_board *io8_board_clash(struct io8_board *board)
{
	struct io8_board *other;

	list_for_each_entry(other, &board->bridge->boards, node) {
		if (board->type == other->type && board->bank != other->bank)
			continue;
		if (bitmap_intersects(board->claimed, other->claimed, S100_WINDOW_SIZE))
			return other;
	}
	return NULL;
}

static void io8_board_free(struct io8_board *board)
{
	kfree(board->priv);
	kfree(board);
}

static struct io8_board *io8_board_alloc(struct io8_bridge *bridge, unsigned int slot,
					 const struct io8_board_type *type)
{
	const u8 *entry = bridge->table[slot];
	unsigned int channels = entry[S100_SLOT_CHANNELS];
	struct io8_board *board;
	struct io8_port *port;

	board = kzalloc(struct_size(board, ports, channels), GFP_KERNEL);
	if (!board)
		return NULL;

	board->priv = kzalloc(type->priv_size, GFP_KERNEL);
	if (!board->priv) {
		io8_board_free(board);
		return NULL;
	}

	board->bridge = bridge;
	board->type = type;
	board->slot = slot;
	board->base = entry[S100_SLOT_BASE];
	board->channels = channels;
	io8_for_each_port(board, port) {
		spin_lock_init(&port->uart.lock);
		INIT_LIST_HEAD(&port->unpushed);
		port->bridge = bridge;
		port->board = board;
		port->timed = entry[S100_SLOT_FLAGS] & S100_FLAG_RECOVERY;
		port->chip = type->chip;
		port->channel = port - board->ports;
		port->options = entry[S100_SLOT_OPTIONS + port->channel];
		port->clock = io8_board_clock(entry);
	}
	return board;
}

static void io8_board_link(struct io8_board *board, bool link)
{
	struct io8_bridge *bridge = board->bridge;
	struct io8_board *next;

	spin_lock_irq(&bridge->service_lock);
	spin_lock(&bridge->lock);
	if (link) {
		list_for_each_entry(next, &bridge->boards, node)
			if (next->slot > board->slot)
				break;
		list_add_tail(&board->node, &next->node);
	} else {
		list_del(&board->node);
		/* It may have been the cause */
		bridge->stuck &= ~board->drives;
	}
	spin_unlock(&bridge->lock);
	spin_unlock_irq(&bridge->service_lock);
	io8_replan(bridge);
}

void io8_board_init(struct io8_board *board)
{
	struct io8_port *port;

	if (board->type->init)
		board->type->init(board);
	io8_for_each_port(board, port)
		io8_port_init(port);
}

static void io8_board_unwind(struct io8_board *board, unsigned int registered)
{
	while (registered--)
		io8_port_unregister(&board->ports[registered]);
	io8_board_link(board, false);
	io8_sysfs_release(board);
	io8_board_free(board);
}

void io8_board_remove(struct io8_board *board)
{
	if (board->type->detach)
		board->type->detach(board);
	io8_board_unwind(board, board->channels);
}

static int io8_board_check(struct io8_board *board, const u8 *entry)
{
	struct device *dev = board->bridge->dev;
	struct io8_board *other;

	if (board->type->parse(board, entry)) {
		dev_err(dev, "slot %u: no %s can be set as its entry says\n",
			board->slot, board->type->name);
		return -EINVAL;
	}
	other = io8_board_clash(board);
	if (other) {
		dev_err(dev, "slot %u: the ports of the %s overlap those of slot %u\n",
			board->slot, board->type->name, other->slot);
		return -EBUSY;
	}
	return 0;
}

int io8_board_add(struct io8_bridge *bridge, unsigned int slot)
{
	const u8 *entry = bridge->table[slot];
	u8 id = entry[S100_SLOT_TYPE], channels = entry[S100_SLOT_CHANNELS];
	const struct io8_board_type *type = NULL;
	struct io8_board *board;
	struct io8_port *port;
	int err;

	if (id < ARRAY_SIZE(io8_board_types))
		type = io8_board_types[id];
	if (!type) {
		dev_err(bridge->dev, "slot %u: no support for board type %u\n", slot, id);
		return -ENODEV;
	}
	if (channels > S100_MAX_CHANNELS || !(type->channel_counts & BIT(channels))) {
		dev_err(bridge->dev, "slot %u: no %s has %u channels\n", slot,
			type->name, channels);
		return -EINVAL;
	}

	board = io8_board_alloc(bridge, slot, type);
	if (!board)
		return -ENOMEM;

	err = io8_board_check(board, entry);
	if (err) {
		io8_board_free(board);
		return err;
	}

	io8_for_each_port(board, port)
		io8_default_format(port);
	io8_board_init(board);
	io8_board_link(board, true);
	io8_for_each_port(board, port) {
		err = io8_port_register(port);
		if (err) {
			dev_err(bridge->dev, "slot %u: cannot add channel %u: %pe\n",
				slot, port->channel, ERR_PTR(err));
			io8_board_unwind(board, port->channel);
			return err;
		}
	}
	if (type->attach)
		type->attach(board);
	return 0;
}
