// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * TIOCSRS485, watched through a null-modem cable: the sender's RTS is the CTS of
 * the far end, which must be an 8250. How late RTS may be is tested only on an
 * exact clock.
 */
#include "lib/machine.h"
#include "lib/pair.h"

#define ON_SEND		(SER_RS485_ENABLED | SER_RS485_RTS_ON_SEND)
#define AFTER_SEND	(SER_RS485_ENABLED | SER_RS485_RTS_AFTER_SEND)
#define CHARACTER_US	1042

static bool set_rs485(struct port *port, unsigned int flags, int before, int after)
{
	struct serial_rs485 rs485 = { flags, before, after };

	return !ioctl(port->fd, TIOCSRS485, &rs485) || complain("TIOCSRS485: %m");
}

static bool rts_is_on(FIXTURE_DATA(pair) * self)
{
	return port_lines(self->b) & TIOCM_CTS;
}

/* In microseconds from the write, each no earlier than the event itself */
struct timeline {
	int taken;		/* RTS has left its rest */
	int first;		/* the first character has arrived */
	int last;
	int released;		/* RTS is back at rest */
};

static bool watch_a_send(FIXTURE_DATA(pair) * self, bool rest, struct timeline *seen)
{
	int start = port_counts(self->b).rx, polls = 200000, count, time;
	double began = now();
	bool resting, done = false;

	*seen = (struct timeline) { };
	if (rts_is_on(self) != rest || !send_text(self->a, "12345"))
		return complain("RTS is not at rest");

	while (!done && polls--) {
		resting = rts_is_on(self) == rest;
		count = port_counts(self->b).rx - start;
		time = (now() - began) * 1e6;
		if (!resting && !seen->taken)
			seen->taken = time;
		if (count && !seen->first)
			seen->first = time;
		if (count == 5 && !seen->last)
			seen->last = time;
		seen->released = time;
		/* The serial core may start the transmitter only after write() returns */
		done = resting && (seen->taken || count == 5);
		usleep(20);
	}
	return done && expect_text(self->b, "12345");
}

static void check_timeline(struct __test_metadata *_metadata, FIXTURE_DATA(pair) * self,
			   unsigned int flags, int before, int after)
{
	int end = 1000 * before + 5 * CHARACTER_US * 99 / 100;
	struct timeline seen;
	int round;

	ASSERT_TRUE(set_rs485(self->a, flags, before, after));
	for (round = 0; round < 3; round++) {
		ASSERT_TRUE(watch_a_send(self, flags == AFTER_SEND, &seen));
		EXPECT_LE(end + 1000 * after, seen.released);
		if (!clock_is_exact())
			continue;
		EXPECT_NE(0, seen.taken);
		EXPECT_GT(CHARACTER_US / 2, seen.taken);
		EXPECT_LE(1000 * before + CHARACTER_US * 99 / 100, seen.first);
		EXPECT_GT(1000 * before + 2 * CHARACTER_US, seen.first);
		EXPECT_NE(0, seen.last);
		EXPECT_GT(seen.last + 1000 * after + CHARACTER_US / 2, seen.released);
	}
}

#define NO_8250 "only an 8250 can watch RTS"

TEST_F(pair, rts_is_on_for_the_send)
{
	if (self->b->chip != CHIP_8250)
		SKIP(return, NO_8250);

	check_timeline(_metadata, self, ON_SEND, 0, 0);
}

TEST_F(pair, rts_is_off_for_the_send)
{
	if (self->b->chip != CHIP_8250)
		SKIP(return, NO_8250);

	check_timeline(_metadata, self, AFTER_SEND, 0, 0);
}

TEST_F(pair, delays_come_before_and_after)
{
	if (self->b->chip != CHIP_8250)
		SKIP(return, NO_8250);

	check_timeline(_metadata, self, ON_SEND, 7, 3);
}

TEST_F(pair, settings_read_back_and_turn_off)
{
	struct serial_rs485 rs485;

	if (self->b->chip != CHIP_8250)
		SKIP(return, NO_8250);

	ASSERT_TRUE(set_rs485(self->a, ON_SEND | SER_RS485_RX_DURING_TX, 5, 6));
	ASSERT_EQ(0, ioctl(self->a->fd, TIOCGRS485, &rs485));
	EXPECT_EQ(ON_SEND | SER_RS485_RX_DURING_TX, rs485.flags);
	EXPECT_EQ(5, rs485.delay_rts_before_send);
	EXPECT_EQ(6, rs485.delay_rts_after_send);
	EXPECT_FALSE(rts_is_on(self));

	/* It outlasts a close, so that the port does not take the bus at each open */
	port_close(self->a);
	ASSERT_TRUE(port_open(self->a, self->a->n));
	EXPECT_FALSE(rts_is_on(self));
	ASSERT_TRUE(set_rs485(self->a, 0, 0, 0));
	EXPECT_TRUE(rts_is_on(self));
}

TEST_F(pair, a_break_takes_the_bus)
{
	if (self->b->chip != CHIP_8250)
		SKIP(return, NO_8250);

	ASSERT_TRUE(set_rs485(self->a, ON_SEND, 0, 0));
	ASSERT_EQ(0, ioctl(self->a->fd, TIOCSBRK));
	EXPECT_TRUE(expect_text(self->b, "\0"));
	EXPECT_TRUE(rts_is_on(self));
	ASSERT_EQ(0, ioctl(self->a->fd, TIOCCBRK));
	EXPECT_FALSE(rts_is_on(self));
}

TEST_F(pair, a_flush_lets_go_of_the_bus)
{
	char data[1000] = { };

	if (self->b->chip != CHIP_8250)
		SKIP(return, NO_8250);

	ASSERT_TRUE(set_rs485(self->a, ON_SEND, 0, 0));
	ASSERT_TRUE(port_send(self->a, data, sizeof(data)));
	ASSERT_TRUE(expect_text(self->b, "\0"));
	ASSERT_EQ(0, ioctl(self->a->fd, TCFLSH, TCOFLUSH));
	EXPECT_TRUE(eventually(!rts_is_on(self)));
}

/* A break is a send that lasts for as long as the test needs */
static bool talk_during_a_send(FIXTURE_DATA(pair) * self)
{
	return !ioctl(self->a->fd, TIOCSBRK) && send_text(self->b, "during") &&
	       port_drain(self->b) && stays(true) && !ioctl(self->a->fd, TIOCCBRK) &&
	       send_text(self->b, "after");
}

TEST_F(pair, input_is_discarded_during_a_send)
{
	if (self->b->chip != CHIP_8250)
		SKIP(return, NO_8250);

	ASSERT_TRUE(set_rs485(self->a, ON_SEND, 0, 0));
	ASSERT_TRUE(talk_during_a_send(self));
	EXPECT_TRUE(expect_text(self->a, "after"));
}

TEST_F(pair, rx_during_tx_keeps_input)
{
	if (self->b->chip != CHIP_8250)
		SKIP(return, NO_8250);

	ASSERT_TRUE(set_rs485(self->a, ON_SEND | SER_RS485_RX_DURING_TX, 0, 0));
	ASSERT_TRUE(talk_during_a_send(self));
	EXPECT_TRUE(expect_text(self->a, "duringafter"));
}
