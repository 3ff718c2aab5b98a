// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * SSM IO8: eight 8251As and a timer. It has no interrupt status and no mask,
 * only the code that it answers an acknowledge with.
 */
#include "types.h"

#define SSM_CHANNELS		8
#define SSM_SPAN		32
#define SSM_PORT_TIMER		16
#define SSM_TIMER_RUNNING	0x01
#define SSM_CRYSTAL		1843200

/* The 16x clock of each strap (3.4). 110 baud is 109.9, and 134 is 134.5. */
static const u32 ssm_straps[] = {
	1760, 2153, 4800, 19200, 38400, 76800, 153600, 307200,
};

struct ssm_io8 {
	u8 ack_level;
	u8 requesters;			/* the channels on the priority header */
	u16 lines;			/* for its ports, and those down the chain */
	u8 code[SSM_CHANNELS];
};

/* The channels that @code could stand for */
static unsigned int ssm_decode(const struct ssm_io8 *ssm, u8 code)
{
	unsigned int channels = 0, n;

	for (n = 0; n < SSM_CHANNELS; n++)
		if (ssm->code[n] == code)
			channels |= BIT(n);
	return channels & ssm->requesters;
}

/* The timer shares channel A's request (2.3) */
static unsigned int ssm_serve(struct io8_board *board, unsigned int channels)
{
	unsigned int work = io8_board_serve(board, channels);

	return channels & BIT(0) ? work + io8_board_tick(board) : work;
}

/*
 * The code is only a hint. Another board may have won the arbitration, or none.
 * And the priority is fixed, so a busy channel hides all those below it. In
 * each of these cases, scan the channels that have not had their turn.
 */
static unsigned int ssm_service(struct io8_board *board, u16 lines)
{
	struct ssm_io8 *ssm = board->priv;
	unsigned int rest = ssm->requesters, work = 0, named, done;
	u8 code;

	while (rest && !board->bridge->ack_forbidden) {
		code = io8_bus_acknowledge(board->bridge, ssm->ack_level);
		named = ssm_decode(ssm, code);
		if (!named && work)
			return work;

		done = named & rest ? ssm_serve(board, named & rest) : 0;
		rest &= ~named;
		if (!done)
			break;
		work += done;
	}
	return work + ssm_serve(board, rest);
}

static bool ssm_clear_tick(struct io8_board *board)
{
	u8 addr = board->base + SSM_PORT_TIMER;

	if (io8_bus_read(board->bridge, addr) & SSM_TIMER_RUNNING)
		return false;

	io8_bus_write(board->bridge, addr, 0);
	return true;
}

/* The one line to take its interrupts on, 0 if there is none, or an error */
static int ssm_parse_lines(struct io8_board *board, const u8 *entry)
{
	int vi = io8_board_line(board, entry[S100_IO8_SLOT_VI], IO8_ANY_VI);
	int master = 0;

	if (entry[S100_SLOT_JUMPERS] & S100_IO8_INT)
		master = io8_board_line(board, S100_LINE_INT, S100_STATUS_LINES);
	return vi ? vi : master;
}

/*
 * An earlier board in the daisy chain disables this one until it has been served
 * (2.4.4.1). So this board needs the lines of both.
 */
static u16 ssm_chain_lines(struct io8_board *board, u8 slot, u16 own)
{
	struct io8_board *up;
	struct ssm_io8 *ssm;

	if (slot == S100_NONE || !own)
		return own;

	list_for_each_entry(up, &board->bridge->boards, node) {
		if (up->slot != slot || up->type != board->type)
			continue;
		ssm = up->priv;
		return ssm->lines ? own | ssm->lines : 0;
	}
	return 0;
}

static int ssm_parse(struct io8_board *board, const u8 *entry)
{
	u8 jumpers = entry[S100_SLOT_JUMPERS];
	bool access = jumpers & S100_IO8_TIMER_ACCESS;
	int own = ssm_parse_lines(board, entry);
	struct ssm_io8 *ssm = board->priv;
	struct io8_channel *chan;

	ssm->ack_level = entry[S100_IO8_SLOT_PRIORITY];
	if (own < 0 || ssm->ack_level > 7 || io8_board_clock(entry) != SSM_CRYSTAL)
		return -EINVAL;
	ssm->lines = ssm_chain_lines(board, entry[S100_IO8_SLOT_DAISY], own);

	io8_for_each_channel(board, chan) {
		unsigned int n = chan->index;
		u8 strap = entry[S100_IO8_SLOT_STRAP + n];

		chan->addr = board->base + 2 * n;
		chan->addr_xor = !!(jumpers & S100_IO8_STATUS_FIRST);
		/* A running transmitter cannot be masked */
		chan->sync_irq_unmaskable = true;
		ssm->code[n] = entry[S100_IO8_SLOT_CODE + n];
		if (entry[S100_IO8_SLOT_LEVEL + n] != S100_NONE) {
			ssm->requesters |= BIT(n);
			chan->client.lines = ssm->lines;
		}

		if (strap < ARRAY_SIZE(ssm_straps)) {
			chan->clocks = &ssm_straps[strap];
			chan->num_clocks = 1;
		} else if (strap != S100_NONE) {
			return -EINVAL;
		} else if (!(chan->options & S100_OPTION_TXC_IN)) {
			chan->options |= S100_OPTION_DISABLED;
		}
	}

	if (jumpers & S100_IO8_TIMER && access) {
		board->tick_hz = jumpers & S100_IO8_TIMER_50HZ ? 50 : 60;
		board->client.lines = board->channels[0].client.lines;
		board->client.ticks = true;
	} else if (jumpers & S100_IO8_TIMER && ssm->requesters & BIT(0)) {
		/* The timer ticks, and has no port at which to clear it (2.1.1) */
		board->client.need.service = IO8_NEED_POLL;
	}
	return io8_board_claim(board, board->base, SSM_PORT_TIMER + 2 * access, SSM_SPAN);
}

const struct io8_board_type io8_ssm_io8 = {
	.name = "ssm-io8",
	.chip = &io8_i8251a,
	.channel_counts = BIT(SSM_CHANNELS),
	.priv_size = sizeof(struct ssm_io8),
	.parse = ssm_parse,
	.service = ssm_service,
	.clear_tick = ssm_clear_tick,
};
