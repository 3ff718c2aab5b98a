// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Creating a board from its slot table entry, and helpers that boards share.
 */
#include <linux/device.h>
#include <linux/overflow.h>
#include <linux/slab.h>
#include <linux/sysfs.h>

#include "board.h"

unsigned int io8_board_serve(struct io8_board *board, unsigned int channels)
{
	unsigned int work = 0, i, n = board->first;

	for (i = 0; i < board->num_channels; i++) {
		struct io8_client *client = &board->channels[n].client;

		if (channels & BIT(n) && client->serve)
			work += client->serve(client, false);
		if (++n == board->num_channels)
			n = 0;
	}
	board->first = n + 1 == board->num_channels ? 0 : n + 1;
	return work;
}

unsigned int io8_board_serve_lines(struct io8_board *board, u16 lines)
{
	unsigned int channels = 0;
	struct io8_channel *chan;

	io8_for_each_channel(board, chan)
		if (chan->client.lines & lines)
			channels |= BIT(chan->index);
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

static unsigned int io8_board_serve_timer(struct io8_client *client, bool check)
{
	return io8_board_tick(container_of(client, struct io8_board, client));
}

void io8_board_count_ticks(struct io8_board *board, struct kernfs_node *file)
{
	struct io8_need need = {
		.service = file ? IO8_NEED_INTERRUPT : IO8_NEED_NOTHING,
		.period_ns = NSEC_PER_SEC / board->tick_hz,
	};

	spin_lock_irq(&board->bridge->service_lock);
	/* Discard a tick from before counting began */
	if (file && !board->tick_file)
		io8_board_tick(board);
	swap(board->tick_file, file);
	io8_client_need(&board->client, need);
	spin_unlock_irq(&board->bridge->service_lock);
	sysfs_put(file);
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

void io8_board_free(struct io8_board *board)
{
	kfree(board->priv);
	kfree(board);
}

static struct io8_board *io8_board_alloc(struct io8_bridge *bridge, unsigned int slot,
					 const struct io8_board_type *type)
{
	const u8 *entry = bridge->table[slot];
	unsigned int count = entry[S100_SLOT_CHANNELS];
	struct io8_board *board;
	struct io8_channel *chan;

	board = kzalloc(struct_size(board, channels, count), GFP_KERNEL);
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
	board->num_channels = count;
	board->client.bridge = bridge;
	board->client.serve = io8_board_serve_timer;
	io8_for_each_channel(board, chan) {
		chan->bridge = bridge;
		chan->board = board;
		chan->chip = type->chip;
		chan->index = chan - board->channels;
		chan->timed = entry[S100_SLOT_FLAGS] & S100_FLAG_RECOVERY;
		chan->client.bridge = bridge;
		chan->options = entry[S100_SLOT_OPTIONS + chan->index];
		chan->clock = io8_board_clock(entry);
		chan->line = -1;
	}
	return board;
}

static int io8_board_parse(struct io8_board *board, const u8 *entry)
{
	struct device *dev = board->bridge->dev;
	struct io8_channel *chan;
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

	board->client.drives = board->drives;
	io8_for_each_channel(board, chan)
		chan->client.drives = board->drives;
	return 0;
}

struct io8_board *io8_board_create(struct io8_bridge *bridge, unsigned int slot,
				   const struct io8_board_type *type)
{
	const u8 *entry = bridge->table[slot];
	u8 channels = entry[S100_SLOT_CHANNELS];
	struct io8_board *board;
	int err;

	if (channels > S100_MAX_CHANNELS || !(type->channel_counts & BIT(channels))) {
		dev_err(bridge->dev, "slot %u: no %s has %u channels\n", slot,
			type->name, channels);
		return ERR_PTR(-EINVAL);
	}

	board = io8_board_alloc(bridge, slot, type);
	if (!board)
		return ERR_PTR(-ENOMEM);

	err = io8_board_parse(board, entry);
	if (err) {
		io8_board_free(board);
		return ERR_PTR(err);
	}
	return board;
}
