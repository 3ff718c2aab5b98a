// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Parity errors, framing errors and breaks, under each of the input flags.
 */
#include <signal.h>

#include "lib/call.h"
#include "lib/pair.h"

/*
 * The sender has eight data bits, and so chooses the receiver's parity bit or
 * stop bit. Each case is a bad 'A' and a good 'C'.
 */
struct fault {
	tcflag_t iflag;
	const char *seen;
	size_t size;
};

static const struct fault faults[] = {
	{ 0, "AC", 2 },
	{ INPCK, "\0C", 2 },
	{ INPCK | PARMRK, "\377\0AC", 4 },
	{ INPCK | IGNPAR, "C", 1 },
	{ INPCK | IGNPAR | PARMRK, "C", 1 },
};

static void send_faults(struct __test_metadata *_metadata, FIXTURE_DATA(pair) * self,
			tcflag_t format, const char *bad)
{
	const struct fault *fault;

	for (fault = faults; fault < faults + ARRAY_SIZE(faults); fault++) {
		int received = port_counts(self->b).rx;

		ASSERT_TRUE(port_set(self->b, self->rate | format, fault->iflag));
		/* After a bad stop bit the receiver needs an idle line */
		ASSERT_TRUE(port_send(self->a, bad, 1));
		ASSERT_TRUE(port_drain(self->a));
		ASSERT_TRUE(eventually(port_counts(self->b).rx > received));
		ASSERT_TRUE(send_text(self->a, "\xc3"));
		ASSERT_TRUE(port_expect(self->b, fault->seen, fault->size))
			TH_LOG("with c_iflag %#o", fault->iflag);
	}
}

TEST_F(pair, parity_error)
{
	int parity = port_counts(self->b).parity, all = port_errors(self->b);

	send_faults(_metadata, self, CS7 | PARENB, "\xc1");
	EXPECT_EQ(5, port_counts(self->b).parity - parity);
	EXPECT_EQ(5, port_errors(self->b) - all);
}

TEST_F(pair, framing_error)
{
	int frame = port_counts(self->b).frame, all = port_errors(self->b);

	send_faults(_metadata, self, CS7, "\x41");
	EXPECT_EQ(5, port_counts(self->b).frame - frame);
	EXPECT_EQ(5, port_errors(self->b) - all);
}

TEST_F(pair, an_error_marks_only_its_own_character)
{
	ASSERT_TRUE(port_set(self->b, self->rate | CS7 | PARENB, INPCK | PARMRK));
	ASSERT_TRUE(send_text(self->a, "\x41\xc1\x41\xc1\xc1\x41"));
	EXPECT_TRUE(expect_text(self->b, "A\377\0AA\377\0A\377\0AA"));
}

TEST_F(pair, a_zero_is_no_break)
{
	int errors = port_errors(self->b);

	ASSERT_TRUE(port_set(self->b, self->rate | CS8, INPCK | PARMRK));
	ASSERT_TRUE(send_text(self->a, "\0\0x"));
	EXPECT_TRUE(expect_text(self->b, "\0\0x"));
	EXPECT_EQ(errors, port_errors(self->b));
}

/* "a", a break that lasts until it has been counted and many frames more, "z" */
static bool send_break(struct port *from, struct port *to)
{
	int breaks = port_counts(to).brk + 1, errors = port_errors(to) + 1;

	return send_text(from, "a") && !ioctl(from->fd, TIOCSBRK) &&
	       (eventually(port_counts(to).brk == breaks) || complain("no break came")) &&
	       (stays(port_errors(to) == errors) || complain("one break counted as more")) &&
	       !ioctl(from->fd, TIOCCBRK) && send_text(from, "z");
}

TEST_F(pair, break_reads_as_a_zero_both_ways)
{
	ASSERT_TRUE(send_break(self->a, self->b));
	EXPECT_TRUE(expect_text(self->b, "a\0z"));
	ASSERT_TRUE(send_break(self->b, self->a));
	EXPECT_TRUE(expect_text(self->a, "a\0z"));
}

TEST_F(pair, padding_times_a_break)
{
	static struct call drain = { .request = TCSBRK, .arg = 1 };
	int errors = port_errors(self->b);
	double start;

	drain.port = self->a;
	ASSERT_EQ(0, ioctl(self->a->fd, TIOCSBRK));
	start = now();
	ASSERT_TRUE(send_text(self->a, "padding"));
	call_start(&drain);
	ASSERT_TRUE(call_returns(&drain));
	EXPECT_LE(7 * 10 * 990000 / port_termios(self->a).c_ospeed,
		  (unsigned int)((now() - start) * 1e6));
	ASSERT_EQ(0, ioctl(self->a->fd, TIOCCBRK));
	ASSERT_TRUE(send_text(self->a, "z"));
	EXPECT_TRUE(expect_text(self->b, "\0z"));
	EXPECT_EQ(errors + 1, port_errors(self->b));
}

/* With odd parity a break has a parity error too, which must not show */
TEST_F(pair, break_is_marked_with_any_parity)
{
	static const tcflag_t parities[] = { 0, PARENB, PARENB | PARODD };
	int i;

	for (i = 0; i < ARRAY_SIZE(parities); i++) {
		tcflag_t cflag = self->rate | CS8 | parities[i];

		ASSERT_TRUE(port_set(self->a, cflag, 0));
		ASSERT_TRUE(port_set(self->b, cflag, INPCK | IGNPAR | PARMRK));
		ASSERT_TRUE(send_break(self->a, self->b));
		EXPECT_TRUE(expect_text(self->b, "a\377\0\0z"));
	}
}

TEST_F(pair, ignbrk)
{
	ASSERT_TRUE(port_set(self->b, self->rate | CS8, IGNBRK | INPCK | PARMRK));
	ASSERT_TRUE(send_break(self->a, self->b));
	EXPECT_TRUE(expect_text(self->b, "az"));
}

TEST_F(pair, tcsendbreak_and_brkint)
{
	struct timespec timeout = { .tv_sec = TIMEOUT_POLLS * POLL_MS / 1000 };
	sigset_t signals;

	sigemptyset(&signals);
	sigaddset(&signals, SIGINT);
	ASSERT_EQ(0, sigprocmask(SIG_BLOCK, &signals, NULL));
	ASSERT_LT(0, setsid());
	ASSERT_EQ(0, ioctl(self->b->fd, TIOCSCTTY, 0));
	ASSERT_TRUE(port_set(self->b, self->rate | CS8, BRKINT));

	ASSERT_EQ(0, ioctl(self->a->fd, TCSBRK, 0));
	EXPECT_EQ(SIGINT, sigtimedwait(&signals, NULL, &timeout));
	EXPECT_TRUE(port_reaches(self->a, self->b));
}

TEST_F(pair, close_ends_a_break)
{
	ASSERT_EQ(0, ioctl(self->a->fd, TIOCSBRK));
	ASSERT_TRUE(expect_text(self->b, "\0"));
	port_close(self->a);
	ASSERT_TRUE(port_open(self->a, self->a->n));
	EXPECT_TRUE(port_reaches(self->a, self->b));
}

TEST_F(pair, cread_off_discards_input)
{
	int received = port_counts(self->b).rx;

	ASSERT_TRUE(port_change(self->b, CREAD, 0));
	ASSERT_TRUE(send_text(self->a, "lost"));
	ASSERT_TRUE(eventually(port_counts(self->b).rx == received + 4));
	EXPECT_TRUE(port_reaches(self->b, self->a));
	ASSERT_TRUE(port_change(self->b, 0, CREAD));
	EXPECT_TRUE(port_reaches(self->a, self->b));
}

TEST_F(pair, nothing_is_kept_for_a_closed_port)
{
	/* Without HUPCL, the sender keeps its CTS */
	ASSERT_TRUE(port_change(self->b, HUPCL, 0));
	port_close(self->b);
	ASSERT_TRUE(send_text(self->a, "to nobody at all"));
	ASSERT_TRUE(port_drain(self->a));
	ASSERT_TRUE(stays(port_outq(self->a) == 0));
	ASSERT_TRUE(port_open(self->b, self->b->n));
	ASSERT_TRUE(port_change(self->b, 0, HUPCL));
	EXPECT_TRUE(port_reaches(self->a, self->b));
}
