// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * CompuPro Interfacer 3: eight 2651s behind a user-select latch, which up to
 * four boards at one address share.
 */
#include "types.h"

#define IF3_CHANNELS		8
#define IF3_SPAN		8
#define IF3_PORT_TX_IRQ		4
#define IF3_PORT_RX_IRQ		5
#define IF3_PORT_SELECT		7
#define IF3_SELECT_BOARD	0x18
#define IF3_CRYSTAL		5068800

/* The masks are under the bridge's lock */
struct compupro_if3 {
	u8 users;
	u8 tx_mask;
	u8 rx_mask;
};

/* The board's own registers answer while any of its users is selected */
static inline void if3_select(struct io8_board *board)
{
	struct compupro_if3 *if3 = board->priv;
	u8 addr = board->base + IF3_PORT_SELECT;
	s16 now = board->bridge->latched[addr];

	if (now < 0 || (now & IF3_SELECT_BOARD) != if3->users)
		io8_bus_latch(board->bridge, addr, if3->users);
}

static unsigned int if3_service(struct io8_board *board, u16 lines)
{
	struct io8_bridge *bridge = board->bridge;
	struct compupro_if3 *if3 = board->priv;
	unsigned int channels = 0;

	spin_lock(&bridge->lock);
	if (if3->tx_mask | if3->rx_mask) {
		if3_select(board);
		/* The status shows masked requests too */
		channels = io8_bus_read(bridge, board->base + IF3_PORT_TX_IRQ) & if3->tx_mask;
		channels |= io8_bus_read(bridge, board->base + IF3_PORT_RX_IRQ) & if3->rx_mask;
	}
	spin_unlock(&bridge->lock);

	return io8_board_serve(board, channels);
}

static void if3_write_mask(struct io8_board *board, u8 offset, u8 *mask, u8 bit, bool on)
{
	u8 value = on ? *mask | bit : *mask & ~bit;

	if (value != *mask) {
		*mask = value;
		if3_select(board);
		io8_bus_write(board->bridge, board->base + offset, value);
	}
}

static void if3_set_irqs(struct io8_channel *chan, unsigned int irqs)
{
	struct io8_board *board = chan->board;
	struct compupro_if3 *if3 = board->priv;
	bool locked = io8_shared_lock(chan);
	u8 bit = BIT(chan->index);

	if3_write_mask(board, IF3_PORT_TX_IRQ, &if3->tx_mask, bit, irqs & IO8_IRQ_TX);
	if3_write_mask(board, IF3_PORT_RX_IRQ, &if3->rx_mask, bit, irqs & IO8_IRQ_RX);
	io8_shared_unlock(chan, locked);
}

/* A reset has cleared the masks */
static void if3_init(struct io8_board *board)
{
	struct compupro_if3 *if3 = board->priv;

	spin_lock_irq(&board->bridge->lock);
	if3->tx_mask = 0;
	if3->rx_mask = 0;
	spin_unlock_irq(&board->bridge->lock);
}

static int if3_parse(struct io8_board *board, const u8 *entry)
{
	struct compupro_if3 *if3 = board->priv;
	struct io8_channel *chan;

	if3->users = entry[S100_IF3_SLOT_USERS];
	if (if3->users & ~IF3_SELECT_BOARD || io8_board_clock(entry) != IF3_CRYSTAL)
		return -EINVAL;
	board->bank = 1 + if3->users / IF3_CHANNELS;

	io8_for_each_channel(board, chan) {
		unsigned int n = chan->index;
		int rx = io8_board_line(board, entry[S100_SLOT_LINE + n], IO8_ANY_VI);
		int tx = io8_board_line(board, entry[S100_IF3_SLOT_TX_LINE + n], IO8_ANY_VI);

		if (rx < 0 || tx < 0)
			return -EINVAL;

		chan->addr = board->base;
		chan->select_addr = board->base + IF3_PORT_SELECT;
		chan->select = if3->users + n;
		chan->set_irqs = if3_set_irqs;
		chan->client.lines = rx && tx ? rx | tx : 0;
		/* Fill holds TxEMT on ("Channel 6/7 interrupt option") */
		chan->sync_irq_unmaskable = chan->options & S100_OPTION_DSCHG_RX;
	}

	/* One switch takes the whole board off the bus */
	if (board->channels[0].options & S100_OPTION_DISABLED) {
		io8_for_each_channel(board, chan)
			chan->options |= S100_OPTION_DISABLED;
		return 0;
	}
	return io8_board_claim(board, board->base, IF3_SPAN, IF3_SPAN);
}

const struct io8_board_type io8_compupro_if3 = {
	.name = "compupro-if3",
	.chip = &io8_scn2651,
	.channel_counts = BIT(IF3_CHANNELS),
	.priv_size = sizeof(struct compupro_if3),
	.parse = if3_parse,
	.service = if3_service,
	.init = if3_init,
};
