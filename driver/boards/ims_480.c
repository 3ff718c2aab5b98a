// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * IMS 480: four WD8250s, each with a shunt to a VI line.
 */
#include "types.h"

#define IMS_CHANNELS	4
#define IMS_CHIP_PORTS	8
#define IMS_SPAN	(IMS_CHANNELS * IMS_CHIP_PORTS)

/* From the slowest clock that gives 9600 baud to the fastest that a real chip takes */
#define IMS_MIN_CLOCK	153600
#define IMS_MAX_CLOCK	3100000

static int ims_parse(struct io8_board *board, const u8 *entry)
{
	bool overclock = entry[S100_SLOT_JUMPERS] & S100_IMS_OVERCLOCK;
	u32 clock = io8_board_clock(entry);
	struct io8_channel *chan;
	int line;

	if (clock < IMS_MIN_CLOCK || clock > (overclock ? S100_IMS_MAX_OVERCLOCK : IMS_MAX_CLOCK))
		return -EINVAL;

	io8_for_each_channel(board, chan) {
		line = io8_board_line(board, entry[S100_SLOT_LINE + chan->index], IO8_ANY_VI);
		if (line < 0)
			return line;
		chan->client.lines = line;
		chan->extended = overclock;
		chan->addr = board->base + IMS_CHIP_PORTS * chan->index;
	}
	return io8_board_claim(board, board->base, IMS_SPAN, IMS_SPAN);
}

const struct io8_board_type io8_ims_480 = {
	.name = "ims-480",
	.chip = &io8_ins8250,
	.channel_counts = GENMASK(IMS_CHANNELS, 1),
	.parse = ims_parse,
	.service = io8_board_serve_lines,
};
