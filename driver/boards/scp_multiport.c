// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * SCP Multiport: two or four 8251As, their rate generators, and an 8259A.
 */
#include "types.h"

#define SCP_SPAN		16
#define SCP_PORTS		14
#define SCP_PORT_RATE		8
#define SCP_PORT_PIC		12
#define SCP_PORT_PIC_MASK	13
#define SCP_BUS_CLOCK		2000000

/* Assumed: IR0 to IR3 are the receivers, and IR4 to IR7 the transmitters */
#define SCP_IR_TX		4
#define SCP_LEVELS		8

#define ICW1_LEVEL_TRIGGERED	0x19	/* and ICW4 follows */
#define ICW1_SINGLE		0x02
#define ICW4_BUFFERED_8086	0x09
#define ICW4_MASTER		0x04
#define OCW2_ROTATING_EOI	0xe0	/* + the level */
#define OCW3_POLL		0x0c
#define POLL_PENDING		0x80

/* The 16x clocks, by the codes of SCP's MS-DOS I/O system */
static const u32 scp_clocks[] = {
	800, 1200, 1760, 2152, 2400, 4800, 9600, 19200,
	28800, 32000, 38400, 57600, 76800, 115200, 153600, 307200,
};

struct scp_multiport {
	bool slave;
	u8 mask;			/* under the bridge's lock */
};

/* Returns the pending level, and rotates it to the lowest priority; or -1 */
static int scp_next_level(struct io8_board *board)
{
	struct io8_bridge *bridge = board->bridge;
	u8 addr = board->base + SCP_PORT_PIC;
	u8 poll;

	spin_lock(&bridge->lock);
	io8_bus_write(bridge, addr, OCW3_POLL);
	poll = io8_bus_read(bridge, addr);
	if (poll & POLL_PENDING)
		io8_bus_write(bridge, addr, OCW2_ROTATING_EOI | (poll % SCP_LEVELS));
	spin_unlock(&bridge->lock);

	return poll & POLL_PENDING ? poll % SCP_LEVELS : -1;
}

/* The 8259A's poll command works with any switches, and affects no other board */
static unsigned int scp_service(struct io8_board *board, u16 lines)
{
	unsigned int work = 0, i;
	int level;

	for (i = 0; i < board->num_channels; i++) {
		level = scp_next_level(board);
		if (level < 0)
			break;
		work += io8_board_serve(board, BIT(level % SCP_IR_TX));
	}
	return work;
}

static void scp_set_irqs(struct io8_channel *chan, unsigned int irqs)
{
	struct io8_board *board = chan->board;
	struct scp_multiport *scp = board->priv;
	u8 rx = BIT(chan->index), tx = rx << SCP_IR_TX;
	bool locked = io8_shared_lock(chan);

	scp->mask |= rx | tx;
	scp->mask &= ~((irqs & IO8_IRQ_RX ? rx : 0) | (irqs & IO8_IRQ_TX ? tx : 0));
	io8_bus_write(board->bridge, board->base + SCP_PORT_PIC_MASK, scp->mask);
	io8_shared_unlock(chan, locked);
}

static void scp_set_clock(struct io8_channel *chan, unsigned int index)
{
	struct io8_board *board = chan->board;

	io8_bus_write(board->bridge, board->base + SCP_PORT_RATE + chan->index, index);
}

static void scp_init(struct io8_board *board)
{
	struct io8_bridge *bridge = board->bridge;
	struct scp_multiport *scp = board->priv;
	u8 addr = board->base + SCP_PORT_PIC;

	spin_lock_irq(&bridge->lock);
	/* The vector and the slave's number are unused, as the driver polls */
	io8_bus_write(bridge, addr, ICW1_LEVEL_TRIGGERED | (scp->slave ? 0 : ICW1_SINGLE));
	io8_bus_write(bridge, addr + 1, 0);
	if (scp->slave)
		io8_bus_write(bridge, addr + 1, 0);
	io8_bus_write(bridge, addr + 1, ICW4_BUFFERED_8086 | (scp->slave ? 0 : ICW4_MASTER));
	scp->mask = 0xff;
	io8_bus_write(bridge, addr + 1, scp->mask);
	spin_unlock_irq(&bridge->lock);
}

static int scp_parse(struct io8_board *board, const u8 *entry)
{
	int line = io8_board_line(board, entry[S100_SLOT_LINE], S100_STATUS_LINES);
	struct scp_multiport *scp = board->priv;
	struct io8_channel *chan;

	if (line < 0 || io8_board_clock(entry) != SCP_BUS_CLOCK)
		return -EINVAL;

	scp->slave = entry[S100_SLOT_JUMPERS] & S100_SCP_SLAVE;
	io8_for_each_channel(board, chan) {
		chan->addr = board->base + 2 * chan->index;
		chan->client.lines = line;
		chan->options = 0;
		chan->clocks = scp_clocks;
		chan->num_clocks = ARRAY_SIZE(scp_clocks);
		chan->set_clock = scp_set_clock;
		chan->set_irqs = scp_set_irqs;
	}
	return io8_board_claim(board, board->base, SCP_PORTS, SCP_SPAN);
}

const struct io8_board_type io8_scp_multiport = {
	.name = "scp-multiport",
	.chip = &io8_i8251a,
	.channel_counts = BIT(2) | BIT(4),
	.priv_size = sizeof(struct scp_multiport),
	.parse = scp_parse,
	.service = scp_service,
	.init = scp_init,
};
