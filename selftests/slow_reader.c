// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A reader that falls behind with no flow control. An emulated line can hold
 * the sender back, and then nothing may be lost. A real one overruns, and the
 * driver must say so. IO8_LINE=holds or IO8_LINE=overruns insists on one.
 */
#include "lib/pair.h"

/* The line discipline's own buffer. Overrun marks can take up much of the driver's. */
#define SURELY_BUFFERED	4096
#define NEVER_BUFFERED	200000

/* One character, as an exact line could overrun with two */
static bool answers(struct stream *stream)
{
	return send_text(stream->to, "?") && expect_text(stream->from, "?");
}

/*
 * Keep sending until the driver leaves the receiver alone. Silence does not show
 * that: a flood is left to a work item, which waits its turn among busy tasks.
 * So it counts only if a character has gone the other way meanwhile.
 */
static bool fill(struct stream *stream)
{
	int start = port_counts(stream->to).rx, taken = 0, last, polls = 0;

	while (stream->sent < NEVER_BUFFERED) {
		stream_feed(stream);
		poll_sleep();
		/* Not while there is surely room, where it would hide a lost interrupt */
		if (polls == QUIET_POLLS && taken > SURELY_BUFFERED && !answers(stream))
			return false;
		last = taken;
		taken = port_counts(stream->to).rx - start;
		polls = taken == last ? polls + 1 : 0;
		if (polls == (taken > SURELY_BUFFERED ? 2 * QUIET_POLLS : TIMEOUT_POLLS))
			break;
	}
	return (taken > SURELY_BUFFERED && stream->sent < NEVER_BUFFERED) ||
	       complain("took %d of %zu bytes", taken, stream->sent);
}

static bool discard(struct port *port)
{
	char data[4096];

	return read(port->fd, data, sizeof(data)) > 0;
}

TEST_F(pair, loses_nothing_or_counts_overruns)
{
	struct stream stream = { self->a, self->b };
	struct serial_icounter_struct before;
	int sent;
	bool holds;

	ASSERT_NE(B0, cable_set_fast(self->a, self->b));
	ASSERT_TRUE(fill(&stream));
	before = port_counts(self->b);
	sent = port_counts(self->a).tx;
	stream_feed(&stream);
	holds = stays(port_counts(self->a).tx < sent + 8);
	if (getenv("IO8_LINE"))
		ASSERT_STREQ(getenv("IO8_LINE"), holds ? "holds" : "overruns");

	if (holds) {
		/* The 15 KiB of tty.rst, less one part-used flip buffer */
		EXPECT_GT(stream.sent, 14 * 1024);
		/* The full port can still send */
		EXPECT_TRUE(port_reaches(self->b, self->a));
		stream.size = stream.sent + 256;
		EXPECT_TRUE(stream_run(&stream));
		EXPECT_EQ(before.overrun, port_counts(self->b).overrun);
	} else {
		ASSERT_TRUE(port_drain(self->a));
		ASSERT_TRUE(eventually(!discard(self->b) && port_counts(self->b).rx > before.rx));
		EXPECT_EQ(self->b->fifo_size, port_counts(self->b).rx - before.rx);
		EXPECT_EQ(1, port_counts(self->b).overrun - before.overrun);
	}
	EXPECT_EQ(before.buf_overrun, port_counts(self->b).buf_overrun);
}
