// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Stopping and starting the transmitter: XON/XOFF, RTS/CTS, drain and flush.
 */
#include "lib/call.h"
#include "lib/pair.h"

#define XON	"\x11"
#define XOFF	"\x13"

/* Drop the far end's RTS. Reading the lines makes sure that the sender knows. */
static bool withhold_cts(FIXTURE_DATA(pair) * self)
{
	return port_change(self->a, 0, CRTSCTS) && port_drive(self->b, TIOCM_RTS, false) &&
	       port_lines(self->a);
}

/* Does the port have output queued, and send none of it? */
static bool is_stopped(struct port *port)
{
	int sent = port_counts(port).tx;

	return stays(port_outq(port) && port_counts(port).tx == sent);
}

TEST_F(pair, xoff_stops_and_xon_starts)
{
	ASSERT_TRUE(port_set(self->a, self->rate | CS8, IXON));
	ASSERT_TRUE(send_text(self->b, XOFF "."));
	ASSERT_TRUE(expect_text(self->a, "."));
	ASSERT_TRUE(send_text(self->a, "held"));
	EXPECT_TRUE(stays(port_inq(self->b) == 0));
	ASSERT_TRUE(send_text(self->b, XON));
	EXPECT_TRUE(expect_text(self->b, "held"));
}

TEST_F(pair, xoff_passes_stopped_output)
{
	ASSERT_EQ(0, ioctl(self->a->fd, TCXONC, TCOOFF));
	ASSERT_TRUE(send_text(self->a, "held"));
	ASSERT_EQ(0, ioctl(self->a->fd, TCXONC, TCIOFF));
	EXPECT_TRUE(expect_text(self->b, XOFF));
	EXPECT_TRUE(stays(port_inq(self->b) == 0));
	ASSERT_EQ(0, ioctl(self->a->fd, TCXONC, TCOON));
	EXPECT_TRUE(expect_text(self->b, "held"));
}

TEST_F(pair, stopping_in_mid_stream_loses_nothing)
{
	struct stream stream = { self->a, self->b, 256 };
	int i;

	ASSERT_TRUE(port_change(self->a, 0, CRTSCTS));
	stream_start(&stream);
	for (i = 0; stream.received < stream.size && !stream.failed; i++) {
		EXPECT_EQ(0, ioctl(self->a->fd, TCXONC, i & 1 ? TCOOFF : TCOON));
		EXPECT_TRUE(port_drive(self->b, TIOCM_RTS, i % 3));
		poll_sleep();
	}
	EXPECT_TRUE(stream_join(&stream));
}

/* Nobody reads, so the line discipline fills up and throttles the sender */
static void throttle(struct __test_metadata *_metadata, FIXTURE_DATA(pair) * self,
		     tcflag_t cflag, tcflag_t iflag)
{
	/* With bit 6 set, no byte is XON or XOFF */
	struct stream stream = { self->a, self->b, .set = 0x40 };
	int sent = port_counts(self->b).tx;

	cflag |= cable_set_fast(self->a, self->b) | CS8;
	ASSERT_TRUE(port_set(self->a, cflag, iflag));
	ASSERT_TRUE(port_set(self->b, cflag, iflag));
	while (port_lines(self->b) & TIOCM_RTS && port_counts(self->b).tx == sent) {
		ASSERT_LT(stream.sent, 12000);
		stream_feed(&stream);
		usleep(40000);
	}
	EXPECT_EQ(!!iflag, !!(port_lines(self->b) & TIOCM_RTS));

	/* Well before the driver's own buffer is full, which would stop it too */
	do {
		ASSERT_LT(stream.sent, 12000);
		stream_feed(&stream);
	} while (!is_stopped(self->a));
	EXPECT_TRUE(stream_run(&stream));
	EXPECT_TRUE(port_lines(self->b) & TIOCM_RTS);
}

TEST_F(pair, ixoff_throttles)
{
	throttle(_metadata, self, 0, IXON | IXOFF);
}

TEST_F(pair, crtscts_throttles)
{
	throttle(_metadata, self, CRTSCTS, 0);
}

TEST_F(pair, cts_stops_and_starts)
{
	ASSERT_TRUE(withhold_cts(self));
	ASSERT_TRUE(send_text(self->a, "held"));
	EXPECT_TRUE(stays(port_inq(self->b) == 0));
	EXPECT_EQ(4, port_outq(self->a));
	ASSERT_TRUE(port_drive(self->b, TIOCM_RTS, true));
	EXPECT_TRUE(expect_text(self->b, "held"));
	EXPECT_TRUE(eventually(port_outq(self->a) == 0));
}

TEST_F(pair, only_the_8250_can_ignore_cts)
{
	ASSERT_TRUE(port_drive(self->b, TIOCM_RTS, false));
	ASSERT_TRUE(send_text(self->a, "text"));
	if (self->a->chip != CHIP_8250) {
		EXPECT_TRUE(stays(port_inq(self->b) == 0));
		ASSERT_TRUE(port_drive(self->b, TIOCM_RTS, true));
	}
	EXPECT_TRUE(expect_text(self->b, "text"));
}

TEST_F(pair, tcdrain_waits_for_the_last_stop_bit)
{
	static const tcflag_t slow[] = { B300, B600, B1200, B2400, B4800, B0 };
	unsigned int frames, status;
	double start;

	ASSERT_NE(B0, cable_set_rate(self->a, self->b, slow));
	ASSERT_TRUE(port_change(self->a, 0, CSTOPB));
	for (frames = 1; frames <= 3; frames++) {
		start = now();
		ASSERT_TRUE(port_send(self->a, "abc", frames));
		ASSERT_TRUE(port_drain(self->a));
		EXPECT_LE(frames * 11 * 995000 / port_termios(self->a).c_ospeed,
			  (unsigned int)((now() - start) * 1e6));
		EXPECT_TRUE(port_expect(self->b, "abc", frames));
		EXPECT_TRUE(eventually(!ioctl(self->a->fd, TIOCSERGETLSR, &status) &&
				       status == TIOCSER_TEMT));
	}
}

TEST_F(pair, tcdrain_waits_for_a_byte_that_cts_holds)
{
	static struct call drain = { .request = TCSBRK, .arg = 1 };

	drain.port = self->a;
	ASSERT_TRUE(withhold_cts(self));
	ASSERT_TRUE(send_text(self->a, "x"));
	EXPECT_TRUE(call_blocks(&drain));
	ASSERT_TRUE(port_drive(self->b, TIOCM_RTS, true));
	EXPECT_TRUE(call_returns(&drain));
	EXPECT_TRUE(expect_text(self->b, "x"));
}

TEST_F(pair, close_sends_the_rest)
{
	struct stream stream = { self->a, self->b };

	stream_feed(&stream);
	port_close(self->a);
	EXPECT_EQ(256, stream.sent);
	EXPECT_TRUE(stream_run(&stream));
}

TEST_F(pair, close_gives_up_and_leaves_nothing_behind)
{
	struct serial_struct before, short_wait;

	ASSERT_EQ(0, ioctl(self->a->fd, TIOCGSERIAL, &before));
	short_wait = before;
	short_wait.closing_wait = 5;
	ASSERT_EQ(0, ioctl(self->a->fd, TIOCSSERIAL, &short_wait));
	EXPECT_TRUE(withhold_cts(self));
	EXPECT_TRUE(send_text(self->a, "stale"));
	port_close(self->a);

	ASSERT_TRUE(port_open(self->a, self->a->n));
	EXPECT_EQ(0, ioctl(self->a->fd, TIOCSSERIAL, &before));
	ASSERT_TRUE(port_drive(self->b, TIOCM_RTS, true));
	EXPECT_TRUE(port_reaches(self->a, self->b));
	EXPECT_TRUE(port_reaches(self->b, self->a));
}

TEST_F(pair, flush_drops_all_output_but_the_byte_in_the_chip)
{
	char first;

	ASSERT_TRUE(withhold_cts(self));
	ASSERT_TRUE(send_text(self->a, "1 and the rest"));
	ASSERT_TRUE(is_stopped(self->a));
	ASSERT_EQ(0, ioctl(self->a->fd, TCFLSH, TCOFLUSH));
	EXPECT_EQ(0, port_outq(self->a));

	ASSERT_TRUE(send_text(self->a, "new"));
	ASSERT_TRUE(port_drive(self->b, TIOCM_RTS, true));
	ASSERT_TRUE(port_receive(self->b, &first, 1));
	if (first == '1')
		ASSERT_TRUE(port_receive(self->b, &first, 1));
	EXPECT_EQ('n', first);
	EXPECT_TRUE(expect_text(self->b, "ew"));
}

static bool flush_what_cts_holds(FIXTURE_DATA(pair) * self)
{
	return withhold_cts(self) && send_text(self->a, "held") && is_stopped(self->a) &&
	       !ioctl(self->a->fd, TCFLSH, TCOFLUSH);
}

TEST_F(pair, tcdrain_does_not_wait_for_what_was_flushed)
{
	static struct call drain = { .request = TCSBRK, .arg = 1 };

	drain.port = self->a;
	ASSERT_TRUE(flush_what_cts_holds(self));
	call_start(&drain);
	EXPECT_TRUE(call_returns(&drain));
}

TEST_F(pair, tcdrain_does_not_wait_for_an_xoff_that_cts_holds)
{
	static struct call drain = { .request = TCSBRK, .arg = 1 };

	drain.port = self->a;
	ASSERT_TRUE(withhold_cts(self));
	ASSERT_EQ(0, ioctl(self->a->fd, TCXONC, TCIOFF));
	ASSERT_TRUE(stays(!port_outq(self->a)));
	call_start(&drain);
	EXPECT_TRUE(call_returns(&drain));
}

/* The test's timeout is shorter than the 30 s of closing_wait */
TEST_F(pair, close_does_not_wait_for_what_was_flushed)
{
	pthread_t thread;

	ASSERT_TRUE(flush_what_cts_holds(self));
	ASSERT_EQ(0, pthread_create(&thread, NULL, port_close_in_thread, self->a));
	ASSERT_TRUE(eventually(!pthread_tryjoin_np(thread, NULL)));
	ASSERT_TRUE(port_open(self->a, self->a->n));
	ASSERT_TRUE(port_drive(self->b, TIOCM_RTS, true));
	EXPECT_TRUE(port_reaches(self->a, self->b));
}

TEST_F(pair, an_xoff_that_never_went_is_not_sent_for_the_next_user)
{
	ASSERT_TRUE(flush_what_cts_holds(self));
	ASSERT_EQ(0, ioctl(self->a->fd, TCXONC, TCIOFF));
	if (self->a->chip == CHIP_8250)
		ASSERT_TRUE(expect_text(self->b, XOFF));
	port_close(self->a);
	ASSERT_TRUE(port_open(self->a, self->a->n));
	ASSERT_TRUE(port_drive(self->b, TIOCM_RTS, true));
	EXPECT_TRUE(port_reaches(self->a, self->b));
}

TEST_F(pair, flush_drops_input)
{
	ASSERT_TRUE(send_text(self->a, "unread"));
	ASSERT_TRUE(eventually(port_inq(self->b) == 6));
	ASSERT_EQ(0, ioctl(self->b->fd, TCFLSH, TCIFLUSH));
	EXPECT_TRUE(port_reaches(self->a, self->b));
}
