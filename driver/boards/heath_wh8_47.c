// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Heath WH8-47: two INS8250s, each with its own address, enable and interrupt,
 * and a disk port that is handed to another driver.
 */
#include "heath.h"

#define HEATH_CHANNELS		2
#define HEATH_CHIP_PORTS	8
#define HEATH_CRYSTAL		1843200

/* The H8's INT3 to INT7 stand for VI3 to VI7 */
#define HEATH_LINES		0xf8

static unsigned int heath_service(struct io8_board *board, u16 lines)
{
	unsigned int work = io8_board_serve_lines(board, lines);
	struct heath *heath = board->priv;
	u8 addr = heath->disk_base + H47_PORT_STATUS, status;

	if (!(lines & board->client.lines))
		return work;

	status = io8_bus_read(board->bridge, addr);
	if (!(status & H47_STATUS_INT_ENABLE) || !(status & HEATH_DISK_READY))
		return work;

	io8_bus_write(board->bridge, addr, 0);
	complete(&heath->disk_ready);
	return work + 1;
}

static int heath_parse_disk(struct io8_board *board, const u8 *entry)
{
	struct heath *heath = board->priv;
	int line;

	init_completion(&heath->disk_ready);
	if (!(entry[S100_SLOT_JUMPERS] & S100_HEATH_DISK))
		return 0;

	heath->disk_base = entry[S100_HEATH_SLOT_DISK_BASE];
	heath->disk_units = entry[S100_HEATH_SLOT_DISK_UNITS];
	line = io8_board_line(board, entry[S100_HEATH_SLOT_DISK_LINE], HEATH_LINES);
	if (line < 0 || heath->disk_units >= BIT(H47_UNITS))
		return -EINVAL;

	board->client.lines = line;
	return io8_board_claim(board, heath->disk_base, H47_PORTS, H47_PORTS);
}

static int heath_parse(struct io8_board *board, const u8 *entry)
{
	struct io8_channel *chan;
	int line;

	if (io8_board_clock(entry) != HEATH_CRYSTAL)
		return -EINVAL;

	io8_for_each_channel(board, chan) {
		chan->addr = entry[S100_SLOT_BASE + chan->index];
		if (chan->options & S100_OPTION_DISABLED)
			continue;

		line = io8_board_line(board, entry[S100_SLOT_LINE + chan->index], HEATH_LINES);
		if (line < 0 ||
		    io8_board_claim(board, chan->addr, HEATH_CHIP_PORTS, HEATH_CHIP_PORTS))
			return -EINVAL;
		chan->client.lines = line;
	}
	return heath_parse_disk(board, entry);
}

const struct io8_board_type io8_heath_wh8_47 = {
	.name = "heath-wh8-47",
	.chip = &io8_ins8250,
	.channel_counts = BIT(HEATH_CHANNELS),
	.priv_size = sizeof(struct heath),
	.parse = heath_parse,
	.service = heath_service,
	.attach = io8_heath_attach,
	.detach = io8_heath_detach,
};
