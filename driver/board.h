/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * A board: where its chips are, and how it tells which of them interrupted.
 */
#ifndef IO8_BOARD_H
#define IO8_BOARD_H

#include <linux/bitmap.h>

#include "bridge.h"
#include "port.h"

struct io8_board_type {
	const char *name;
	const struct io8_chip *chip;
	unsigned int channel_counts;	/* a bit for each number it comes with */
	size_t priv_size;

	/*
	 * Check the slot table entry, claim the ports, and fill in the board's
	 * part of each io8_port. It must not touch the hardware.
	 */
	int (*parse)(struct io8_board *board, const u8 *entry);
	/*
	 * Serve the ports that ask, given the lines that are on. Holds the
	 * service lock. Returns the work done, as io8_port_service() does.
	 */
	unsigned int (*service)(struct io8_board *board, u16 lines);

	/* The rest are optional. This one follows a reset of the bus. */
	void (*init)(struct io8_board *board);
	/* Let IO8_IRQ_* through, and no other. Holds the port's lock. */
	void (*set_irqs)(struct io8_port *port, unsigned int irqs);
	/* Feed the chip io8_port.clocks[@index]. Holds the port's lock. */
	void (*set_clock)(struct io8_port *port, unsigned int index);
	/* Returns true if the timer had ticked. Holds the service lock. */
	bool (*clear_tick)(struct io8_board *board);
	/* Add and remove its devices other than ports. Hold the scan lock. */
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
	u16 drives;			/* the lines that it can pull */
	bool jams;			/* it pulls them for ever */
	unsigned int tick_hz;		/* of its timer, if it has one */
	u16 tick_lines;			/* as io8_port.lines */

	u16 extra_lines;		/* wanted by those devices; see io8_replan() */

	/* Under the service lock. The first also takes the bridge's lock. */
	struct kernfs_node *tick_file;	/* set while ticks are counted */
	u64 ticks;
	unsigned int first;		/* the channel that a scan starts with */

	unsigned int channels;
	struct io8_port ports[];
};

#define io8_for_each_port(board, port) \
	for (port = (board)->ports; port < (board)->ports + (board)->channels; port++)

/* Both hold the scan lock */
int io8_board_add(struct io8_bridge *bridge, unsigned int slot);
void io8_board_remove(struct io8_board *board);
/* Bring the board to a known state after a reset of the bus */
void io8_board_init(struct io8_board *board);

/* For parse(). The first fails unless @base is a multiple of @align. */
int io8_board_claim(struct io8_board *board, u8 base, unsigned int count,
		    unsigned int align);
/* The mask for a line in the table: 0 if open, -EINVAL if not in @allowed */
int io8_board_line(struct io8_board *board, u8 line, u16 allowed);
u32 io8_board_clock(const u8 *entry);

#define IO8_ANY_VI	0xff

/* For service(): serve the ports in @channels, each getting its turn first */
unsigned int io8_board_serve(struct io8_board *board, unsigned int channels);
/* The same for the ports that are jumpered to one of @lines */
unsigned int io8_board_serve_lines(struct io8_board *board, u16 lines);
/* Clear the timer, and count its tick if it had one */
bool io8_board_tick(struct io8_board *board);

extern const struct io8_board_type io8_ssm_io8;
extern const struct io8_board_type io8_compupro_if3;
extern const struct io8_board_type io8_ims_480;
extern const struct io8_board_type io8_heath_wh8_47;
extern const struct io8_board_type io8_scp_multiport;

#endif /* IO8_BOARD_H */
