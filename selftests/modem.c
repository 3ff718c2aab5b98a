// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The handshake lines. The cable takes DTR to DSR and DCD, and RTS to CTS.
 */
#include <poll.h>

#include "lib/call.h"
#include "lib/pair.h"

#define OUTPUTS	(TIOCM_DTR | TIOCM_RTS)
#define INPUTS	(TIOCM_DSR | TIOCM_CAR | TIOCM_CTS | TIOCM_RNG)

/* An input that the chip lacks reads as on */
static bool sees(struct port *port, int outputs)
{
	int inputs = 0;

	if (outputs & TIOCM_DTR)
		inputs |= TIOCM_DSR | TIOCM_CAR;
	if (port->chip == CHIP_8251A)
		inputs |= TIOCM_CAR;
	if (outputs & TIOCM_RTS || port->chip != CHIP_8250)
		inputs |= TIOCM_CTS;
	return eventually((port_lines(port) & INPUTS) == inputs) ||
	       complain("ttyIO8%d has inputs %#x, not %#x", port->n,
			port_lines(port) & INPUTS, inputs);
}

static bool use_carrier(struct port *port)
{
	return port->chip != CHIP_8251A || !attr_write(port->n, "carrier_from_dsr", "1");
}

TEST_F(pair, dtr_and_rts_cross_the_cable)
{
	static const int levels[] = { 0, TIOCM_DTR, TIOCM_RTS, OUTPUTS };
	int i;

	EXPECT_EQ(OUTPUTS, port_lines(self->a) & OUTPUTS);
	EXPECT_TRUE(sees(self->b, OUTPUTS));
	for (i = 0; i < ARRAY_SIZE(levels); i++) {
		ASSERT_EQ(0, ioctl(self->a->fd, TIOCMSET, &levels[i]));
		EXPECT_EQ(levels[i], port_lines(self->a) & OUTPUTS);
		EXPECT_TRUE(sees(self->b, levels[i]));
	}
}

TEST_F(pair, b0_drops_the_lines)
{
	EXPECT_EQ(B0, port_set_rate(self->a, B0));
	EXPECT_TRUE(sees(self->b, 0));
	EXPECT_EQ(self->rate, port_set_rate(self->a, self->rate));
	EXPECT_TRUE(sees(self->b, OUTPUTS));
	EXPECT_TRUE(port_reaches(self->a, self->b));
}

TEST_F(pair, close_drops_the_lines_only_with_hupcl)
{
	ASSERT_TRUE(port_change(self->a, HUPCL, 0));
	port_close(self->a);
	EXPECT_TRUE(sees(self->b, OUTPUTS));

	ASSERT_TRUE(port_open(self->a, self->a->n));
	ASSERT_TRUE(port_change(self->a, 0, HUPCL));
	port_close(self->a);
	EXPECT_TRUE(sees(self->b, 0));

	ASSERT_TRUE(port_open(self->a, self->a->n));
	EXPECT_TRUE(sees(self->b, OUTPUTS));
}

/* Only an 8250 at the far end catches a pulse, however short */
TEST_F(pair, tcsetattr_leaves_the_lines_alone)
{
	struct serial_icounter_struct before;

	ASSERT_TRUE(sees(self->b, OUTPUTS));
	before = port_counts(self->b);
	ASSERT_TRUE(port_set(self->a, self->rate | CS8, IXON | INPCK | IGNBRK));
	/* PARODD means nothing without PARENB */
	ASSERT_TRUE(port_change(self->a, HUPCL, PARODD | CRTSCTS));
	ASSERT_TRUE(port_set(self->a, self->rate | CS8, 0));
	if (self->a->chip != CHIP_8251A)
		ASSERT_TRUE(port_change(self->a, CSIZE | CBAUD, CS7 | PARENB | B1200));

	ASSERT_TRUE(sees(self->b, OUTPUTS));
	EXPECT_EQ(before.dsr, port_counts(self->b).dsr);
	EXPECT_EQ(before.cts, port_counts(self->b).cts);
}

TEST_F(pair, a_new_format_keeps_the_levels)
{
	ASSERT_TRUE(port_drive(self->a, TIOCM_RTS, false));
	ASSERT_TRUE(port_change(self->a, CSIZE, CS7));
	EXPECT_TRUE(sees(self->b, TIOCM_DTR));
}

/* TIOCGICOUNT does not look at the chip, so the driver must notice by itself */
TEST_F(pair, changes_are_counted)
{
	int has_dcd = self->b->chip != CHIP_8251A, has_cts = self->b->chip == CHIP_8250;
	struct serial_icounter_struct before;
	int i;

	ASSERT_TRUE(sees(self->b, OUTPUTS));
	before = port_counts(self->b);
	for (i = 1; i <= 4; i++) {
		ASSERT_TRUE(port_drive(self->a, OUTPUTS, i % 2 == 0));
		ASSERT_TRUE(eventually(port_counts(self->b).dsr == before.dsr + i));
	}
	EXPECT_EQ(4 * has_dcd, port_counts(self->b).dcd - before.dcd);
	EXPECT_EQ(4 * has_cts, port_counts(self->b).cts - before.cts);
	EXPECT_EQ(before.rng, port_counts(self->b).rng);
}

TEST_F(pair, a_short_pulse_interrupts)
{
	int dsr;

	if (self->b->chip != CHIP_8250)
		SKIP(return, "only the 8250 remembers a change of DSR");

	ASSERT_TRUE(sees(self->b, OUTPUTS));
	dsr = port_counts(self->b).dsr;
	ASSERT_TRUE(port_drive(self->a, TIOCM_DTR, false));
	ASSERT_TRUE(port_drive(self->a, TIOCM_DTR, true));
	EXPECT_TRUE(eventually(port_counts(self->b).dsr > dsr));
}

/* Dropping @output ends a wait for @input, and dropping the other does not */
static bool miwait_follows(FIXTURE_DATA(pair) * self, int input, int output)
{
	static struct call wait;

	wait = (struct call) { self->b, TIOCMIWAIT, input };
	port_lines(self->b);
	return call_blocks(&wait) && port_drive(self->a, OUTPUTS & ~output, false) &&
	       (stays(!wait.done) || complain("the wrong line ended the wait")) &&
	       port_drive(self->a, output, false) && call_returns(&wait);
}

TEST_F(pair, miwait_dsr)
{
	EXPECT_TRUE(miwait_follows(self, TIOCM_DSR, TIOCM_DTR));
}

TEST_F(pair, miwait_carrier)
{
	ASSERT_TRUE(use_carrier(self->b));
	EXPECT_TRUE(miwait_follows(self, TIOCM_CAR, TIOCM_DTR));
}

TEST_F(pair, miwait_cts)
{
	if (self->b->chip != CHIP_8250)
		SKIP(return, "the 8251A and the 2651 cannot read CTS");
	EXPECT_TRUE(miwait_follows(self, TIOCM_CTS, TIOCM_RTS));
}

TEST_F(pair, carrier_loss_hangs_up)
{
	struct pollfd hangup = { .fd = self->b->fd };
	char byte;

	ASSERT_TRUE(use_carrier(self->b));
	ASSERT_TRUE(sees(self->b, OUTPUTS));
	ASSERT_TRUE(port_change(self->b, CLOCAL, 0));
	ASSERT_TRUE(port_drive(self->a, TIOCM_DTR, false));
	ASSERT_TRUE(eventually(poll(&hangup, 1, 0) == 1));
	EXPECT_TRUE(hangup.revents & POLLHUP);
	EXPECT_EQ(0, read(self->b->fd, &byte, 1));
	EXPECT_TRUE(sees(self->a, 0));
}

TEST_F(pair, clocal_ignores_carrier_loss)
{
	ASSERT_TRUE(use_carrier(self->b));
	ASSERT_TRUE(port_drive(self->a, TIOCM_DTR, false));
	ASSERT_TRUE(eventually(!(port_lines(self->b) & TIOCM_CAR)));
	EXPECT_TRUE(port_reaches(self->b, self->a));
	ASSERT_TRUE(port_drive(self->a, TIOCM_DTR, true));
	EXPECT_TRUE(port_reaches(self->a, self->b));
}

TEST_F(pair, open_waits_for_carrier)
{
	static struct call open;

	open.port = self->b;
	ASSERT_TRUE(use_carrier(self->b));
	ASSERT_TRUE(sees(self->b, OUTPUTS));
	ASSERT_TRUE(port_change(self->b, CLOCAL, 0));
	port_close(self->b);
	ASSERT_TRUE(port_drive(self->a, TIOCM_DTR, false));

	ASSERT_TRUE(call_blocks(&open));
	ASSERT_TRUE(port_drive(self->a, TIOCM_DTR, true));
	ASSERT_TRUE(call_returns(&open));
	self->b->fd = open.result;
	ASSERT_EQ(0, fcntl(self->b->fd, F_SETFL, O_NONBLOCK));
	EXPECT_TRUE(port_reaches(self->a, self->b));
	EXPECT_TRUE(port_change(self->b, 0, CLOCAL));
}

TEST_F(pair, carrier_from_dsr_is_for_chips_without_dcd)
{
	int n = self->b->n;

	ASSERT_EQ(self->b->chip == CHIP_8251A, attr_exists(n, "carrier_from_dsr"));
	if (self->b->chip != CHIP_8251A)
		return;

	ASSERT_TRUE(port_drive(self->a, TIOCM_DTR, false));
	EXPECT_EQ(EINVAL, attr_write(n, "carrier_from_dsr", "maybe"));
	EXPECT_EQ(0, attr_number(n, "carrier_from_dsr"));
	EXPECT_TRUE(port_lines(self->b) & TIOCM_CAR);
	ASSERT_TRUE(use_carrier(self->b));
	EXPECT_EQ(1, attr_number(n, "carrier_from_dsr"));
	EXPECT_FALSE(port_lines(self->b) & TIOCM_CAR);
}

TEST_F(pair, loopback_keeps_data_inside)
{
	struct stream stream = { self->a, self->a, 64 };

	if (self->a->chip == CHIP_8251A)
		SKIP(return, "the 8251A has no loopback");

	ASSERT_TRUE(port_drive(self->a, TIOCM_LOOP, true));
	EXPECT_TRUE(sees(self->b, 0));
	EXPECT_TRUE(stream_run(&stream));
	ASSERT_TRUE(port_drain(self->a));
	ASSERT_TRUE(port_drive(self->a, TIOCM_LOOP, false));
	EXPECT_TRUE(sees(self->b, OUTPUTS));
	EXPECT_TRUE(port_reaches(self->a, self->b));
}

TEST_F(pair, loopback_joins_the_lines)
{
	static const int joined[][2] = {
		{ TIOCM_DTR, TIOCM_DSR }, { TIOCM_RTS, TIOCM_CTS },
		{ TIOCM_OUT1, TIOCM_RNG }, { TIOCM_OUT2, TIOCM_CAR },
	};
	int rings = port_counts(self->a).rng, i, lines;

	if (self->a->chip != CHIP_8250)
		SKIP(return, "only the 8250 has four outputs to loop");

	for (i = 0; i < ARRAY_SIZE(joined); i++) {
		lines = TIOCM_LOOP | joined[i][0];
		ASSERT_EQ(0, ioctl(self->a->fd, TIOCMSET, &lines));
		EXPECT_EQ(joined[i][1], port_lines(self->a) & INPUTS);
	}
	/* A ring counts once, when it ends */
	EXPECT_EQ(rings + 1, port_counts(self->a).rng);
}

/* In loopback the carrier is the port's own DTR or OUT2, whatever the cable has */
TEST_F(pair, an_open_in_loopback_loses_no_carrier)
{
	int changes;

	if (self->a->chip == CHIP_8251A)
		SKIP(return, "the 8251A has no loopback");

	ASSERT_TRUE(port_drive(self->a, TIOCM_LOOP, true));
	ASSERT_EQ(B0, port_set_rate(self->a, B0));
	ASSERT_FALSE(port_lines(self->a) & TIOCM_CAR);
	ASSERT_TRUE(port_change(self->a, CLOCAL, 0));
	changes = port_counts(self->a).dcd;
	port_close(self->a);

	ASSERT_TRUE(port_open(self->a, self->a->n));
	EXPECT_TRUE(stays(port_counts(self->a).dcd == changes));
	EXPECT_FALSE(port_lines(self->a) & TIOCM_CAR);
	EXPECT_TRUE(port_set(self->a, B9600 | CS8, 0));
}
