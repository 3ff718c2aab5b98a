/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * A board: where its chips are, and how it tells which of them interrupted.
 */
#ifndef IO8_BOARDS_BOARD_H
#define IO8_BOARDS_BOARD_H

#include <linux/bitmap.h>

#include "../chips/channel.h"

struct io8_board_type {
	const char *name;
	const struct io8_chip *chip;
	unsigned int channel_counts;	/* bit N: it can have N channels */
	size_t priv_size;

	/*
	 * Check the slot table entry, claim the I/O ports, and fill in the board's
	 * part of each channel. It must not touch the hardware.
	 */
	int (*parse)(struct io8_board *board, const u8 *entry);
	/*
	 * Serve the channels that interrupt, given the lines that are on. The
	 * caller holds the service lock. Returns the work done, as
	 * io8_client.serve() does.
	 */
	unsigned int (*service)(struct io8_board *board, u16 lines);

	/* The rest are optional. init() is called after a reset of the bus. */
	void (*init)(struct io8_board *board);
	/* Returns true if the timer had ticked. The caller holds the service lock. */
	bool (*clear_tick)(struct io8_board *board);
	/* Add and remove devices other than ports. The caller holds the scan lock. */
	void (*attach)(struct io8_board *board);
	void (*detach)(struct io8_board *board);
};

struct io8_board {
	struct list_head node;
	struct io8_bridge *bridge;
	const struct io8_board_type *type;
	void *priv;
	unsigned int slot;

	/* Set by parse() */
	u8 base;
	DECLARE_BITMAP(claimed, S100_WINDOW_SIZE);
	u8 bank;			/* if not 0, other banks share the ports */
	u16 drives;			/* the lines that it can assert */
	unsigned int tick_hz;		/* of its timer, if it has one */
	struct io8_client client;	/* for its timer or its disk port */

	/* Under the service lock */
	struct kernfs_node *tick_file;	/* set while ticks are counted */
	u64 ticks;
	unsigned int first;		/* the channel that a scan starts with */

	unsigned int num_channels;
	struct io8_channel channels[];
};

#define io8_for_each_channel(board, chan) \
	for (chan = (board)->channels; chan < (board)->channels + (board)->num_channels; chan++)

/* Create the board if the slot's entry is valid. Call with the scan lock held. */
struct io8_board *io8_board_create(struct io8_bridge *bridge, unsigned int slot,
				   const struct io8_board_type *type);
void io8_board_free(struct io8_board *board);

/* Helpers for parse(). The claim fails unless @base is a multiple of @align. */
int io8_board_claim(struct io8_board *board, u8 base, unsigned int count,
		    unsigned int align);
/* The mask for a line in the table: 0 if open, -EINVAL if not in @allowed */
int io8_board_line(struct io8_board *board, u8 line, u16 allowed);
u32 io8_board_clock(const u8 *entry);

#define IO8_ANY_VI	0xff

/* Helper for service(): serve @channels, starting with another one each time */
unsigned int io8_board_serve(struct io8_board *board, unsigned int channels);
/* The same for the channels that are jumpered to one of @lines */
unsigned int io8_board_serve_lines(struct io8_board *board, u16 lines);

/* Clear the timer, and count its tick if it had one */
bool io8_board_tick(struct io8_board *board);
/* Count ticks and notify @file, whose reference this takes over; NULL stops it */
void io8_board_count_ticks(struct io8_board *board, struct kernfs_node *file);

#endif /* IO8_BOARDS_BOARD_H */
