// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Heath WH8-47: two INS8250s, each with its own address, enable and interrupt.
 */
#include "../board.h"

#define HEATH_CHANNELS		2
#define HEATH_CHIP_PORTS	8
#define HEATH_CRYSTAL		1843200

/* The H8's INT3 to INT7 stand for VI3 to VI7 */
#define HEATH_LINES		0xf8

static int heath_parse(struct io8_board *board, const u8 *entry)
{
	struct io8_port *port;
	int line;

	if (io8_board_clock(entry) != HEATH_CRYSTAL)
		return -EINVAL;

	io8_for_each_port(board, port) {
		port->addr = entry[S100_SLOT_BASE + port->channel];
		if (port->options & S100_OPTION_DISABLED)
			continue;

		line = io8_board_line(board, entry[S100_SLOT_LINE + port->channel], HEATH_LINES);
		if (line < 0 ||
		    io8_board_claim(board, port->addr, HEATH_CHIP_PORTS, HEATH_CHIP_PORTS))
			return -EINVAL;
		port->lines = line;
	}
	return 0;
}

const struct io8_board_type io8_heath_wh8_47 = {
	.name = "heath-wh8-47",
	.chip = &io8_ins8250,
	.channel_counts = BIT(HEATH_CHANNELS),
	.parse = heath_parse,
	.service = io8_board_serve_lines,
};
