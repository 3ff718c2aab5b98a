// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The rates that each board has, and what termios says of those it lacks. For a
 * strap or a clock other than the default, IO8_TOP_RATE gives the highest rate.
 */
#include "lib/pair.h"

/* No chip comes near it, so it gets the port's highest rate */
#define TOO_FAST 4000000

static bool is_board(struct port *port, const char *board)
{
	return !strcmp(port->board, board);
}

/* From the manuals and the jumpers, and never from the driver */
static unsigned int highest_rate(struct port *port)
{
	if (getenv("IO8_TOP_RATE"))
		return atoi(getenv("IO8_TOP_RATE"));
	return is_board(port, "ssm-io8") ? 9600 :
	       is_board(port, "compupro-if3") ? 19800 :
	       is_board(port, "ims-480") ? 125000 :
	       is_board(port, "heath-wh8-47") ? 115200 : 19200;
}

/* @top tells the IO8's strap and the 8250's clock */
static bool has_rate(struct port *port, unsigned int top, unsigned int baud)
{
	if (is_board(port, "ssm-io8"))
		return baud == top || baud * 4 == top;
	if (port->chip != CHIP_8250)
		return baud <= 19200 && baud != 200;
	return baud <= (top == 125000 ? 9600 : 115200);
}

TEST_F(pair, the_highest_rate_is_the_boards)
{
	EXPECT_EQ(highest_rate(self->a), port_set_bother(self->a, TOO_FAST));
}

TEST_F(pair, standard_rates_are_taken_or_refused)
{
	unsigned int top = highest_rate(self->a);
	tcflag_t current = self->rate;
	const struct rate *rate;

	for (rate = standard_rates; rate->baud; rate++) {
		if (has_rate(self->a, top, rate->baud))
			current = rate->code;
		EXPECT_EQ(current, port_set_rate(self->a, rate->code))
			TH_LOG("after asking for %u", rate->baud);
	}
}

TEST_F(pair, a_refused_rate_leaves_the_line_working)
{
	EXPECT_EQ(self->rate, port_set_rate(self->a, B4000000));
	EXPECT_TRUE(port_reaches(self->a, self->b));
	EXPECT_TRUE(port_reaches(self->b, self->a));
}

/* Two frames take 19 bits to the middle of the last. The 2651 can be 3.1 % fast. */
static bool runs_no_faster_than(FIXTURE_DATA(pair) * self, unsigned int baud)
{
	double start = now();

	return port_reaches(self->a, self->b) &&
	       (now() - start >= 19 / 1.032 / baud || complain("faster than %u", baud));
}

TEST_F(pair, every_shared_rate_carries_data)
{
	const struct rate *rate;
	int shared = 0;

	for (rate = standard_rates; rate->baud; rate++) {
		const tcflag_t only[] = { rate->code, B0 };

		if (!cable_set_rate(self->a, self->b, only))
			continue;
		shared++;
		EXPECT_TRUE(runs_no_faster_than(self, rate->baud));
	}
	EXPECT_GT(shared, 0);
}

TEST_F(pair, bother_reads_back_within_2_percent_or_gets_the_nearest_rate)
{
	static const struct {
		const char *board;
		unsigned int top, asked, got;
	} cases[] = {
		{ "ssm-io8", 19200, 9000, 4800 },
		{ "ssm-io8", 9600, 9500, 9500 },
		{ "ssm-io8", 9600, 7200, 9600 },
		{ "ssm-io8", 9600, 3600, 2400 },
		{ "ssm-io8", 4800, 1, 1200 },
		{ "ssm-io8", 2400, 1, 600 },
		{ "ssm-io8", 1200, 1, 300 },
		{ "compupro-if3", 19800, 19200, 19800 },
		{ "compupro-if3", 19800, 7000, 7200 },
		{ "compupro-if3", 19800, 2000, 2000 },
		{ "compupro-if3", 19800, 1, 50 },
		{ "scp-multiport", 19200, 3500, 3600 },
		{ "scp-multiport", 19200, 2000, 2000 },
		{ "scp-multiport", 19200, 880, 900 },
		{ "ims-480", 125000, 31250, 31250 },
		{ "ims-480", 125000, 19200, 17857 },
		{ "ims-480", 125000, 9600, 9600 },
		{ "ims-480", 125000, 9423, 9423 },
		{ "ims-480", 125000, 9422, 9615 },
		{ "ims-480", 115200, 19200, 19200 },
		{ "heath-wh8-47", 115200, 31250, 28800 },
		{ "heath-wh8-47", 115200, 14400, 14400 },
		{ "heath-wh8-47", 115200, 45, 45 },
	};
	unsigned int top = highest_rate(self->a), i, tried = 0;

	for (i = 0; i < ARRAY_SIZE(cases); i++) {
		if (!is_board(self->a, cases[i].board) || top != cases[i].top)
			continue;
		tried++;
		EXPECT_EQ(cases[i].got, port_set_bother(self->a, cases[i].asked));
	}
	EXPECT_GT(tried, 0)
		TH_LOG("there are no figures for a highest rate of %u", top);
}

/* A rate that is refused leaves the earlier one, and does not round it to a standard rate */
TEST_F(pair, a_refused_rate_keeps_a_bother_rate)
{
	unsigned int baud = port_termios(self->a).c_ospeed * 101 / 100;

	ASSERT_EQ(baud, port_set_bother(self->a, baud));
	EXPECT_EQ(BOTHER, port_set_rate(self->a, B4000000));
	EXPECT_EQ(baud, port_termios(self->a).c_ospeed);
}

TEST_F(pair, bother_carries_data)
{
	if (is_board(self->a, "ssm-io8") || is_board(self->b, "ssm-io8"))
		SKIP(return, "the IO8's straps give only standard rates");

	port_set_bother(self->a, 3600);
	port_set_bother(self->b, 3600);
	EXPECT_TRUE(runs_no_faster_than(self, 3600));
}

TEST_F(pair, b19200)
{
	unsigned int top = highest_rate(self->a);

	if (top == 125000 || top < 19200) {
		/* The IMS card's 2 MHz clock misses it by 7 % */
		EXPECT_EQ(self->rate, port_set_rate(self->a, B19200));
		return;
	}
	/* The 2651 runs at 19800, but "stty 19200" must not fail */
	EXPECT_EQ(B19200, port_set_rate(self->a, B19200));
	EXPECT_EQ(19200, port_termios(self->a).c_ospeed);
}

TEST_F(pair, input_follows_the_output_rate)
{
	struct termios2 termios;

	ASSERT_TRUE(port_change(self->b, CIBAUD, B50 << IBSHIFT));
	termios = port_termios(self->b);
	EXPECT_EQ(termios.c_ospeed, termios.c_ispeed);
	EXPECT_TRUE(port_reaches(self->a, self->b));
}

/* What "setserial spd_cust divisor N" does */
TEST_F(pair, custom_divisor_stands_in_for_38400)
{
	static const tcflag_t slow[] = { B2400, B1200, B4800, B300, B0 };
	struct serial_struct before, custom;
	unsigned int baud;

	ASSERT_NE(B0, cable_set_rate(self->a, self->b, slow));
	ASSERT_EQ(0, ioctl(self->a->fd, TIOCGSERIAL, &before));
	baud = port_termios(self->b).c_ospeed;
	port_set_bother(self->a, TOO_FAST);
	custom = before;
	custom.flags |= ASYNC_SPD_CUST;
	custom.custom_divisor = (custom.baud_base + baud / 2) / baud;
	ASSERT_EQ(0, ioctl(self->a->fd, TIOCSSERIAL, &custom));
	EXPECT_EQ(B38400, port_set_rate(self->a, B38400));
	EXPECT_TRUE(port_reaches(self->a, self->b));
	EXPECT_EQ(0, ioctl(self->a->fd, TIOCSSERIAL, &before));
}
