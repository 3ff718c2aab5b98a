// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * What a 16550A does that an 8250 does not. Both ends of a cable must be one.
 */
#include <poll.h>

#include "lib/machine.h"
#include "lib/pair.h"

#define NO_FIFOS	"it needs a 16550A at both ends, and IO8_EXACT_CLOCK"

static bool can_test(FIXTURE_DATA(pair) * self)
{
	return self->a->fifo_size > 1 && self->b->fifo_size > 1 && clock_is_exact();
}

TEST_F(pair, rx_trig_bytes_rounds_down)
{
	static const char *const levels[][2] = {
		{ "0", "1" }, { "3", "1" }, { "4", "4" }, { "255", "14" }, { "13", "8" },
	};
	int n = self->b->n, i;

	if (!can_test(self))
		SKIP(return, NO_FIFOS);

	EXPECT_EQ(8, attr_number(n, "rx_trig_bytes"));
	for (i = 0; i < ARRAY_SIZE(levels); i++) {
		ASSERT_EQ(0, attr_write(n, "rx_trig_bytes", levels[i][0]));
		port_close(self->b);
		ASSERT_TRUE(port_open(self->b, n));
		EXPECT_STREQ(levels[i][1], attr_text(n, "rx_trig_bytes"));
	}
	EXPECT_EQ(EINVAL, attr_write(n, "rx_trig_bytes", "many"));
	EXPECT_EQ(ERANGE, attr_write(n, "rx_trig_bytes", "256"));
	EXPECT_EQ(8, attr_number(n, "rx_trig_bytes"));
}

/* Send 18 bytes. Returns the size of each read, and after how many frames. */
static const char *reads(FIXTURE_DATA(pair) * self, unsigned int baud, const char *trigger)
{
	struct pollfd wait = { .fd = self->b->fd, .events = POLLIN };
	static char text[256];
	int used = 0, size;
	char data[18];
	double start;

	if (attr_write(self->b->n, "rx_trig_bytes", trigger))
		return "no trigger";
	start = now();
	if (!send_text(self->a, "0123456789abcdefgh"))
		return "no send";
	while (poll(&wait, 1, 200) == 1) {
		size = read(self->b->fd, data, sizeof(data));
		used += sprintf(text + used, "%d@%.0f ", size, (now() - start) * baud / 10);
	}
	return used ? text : "no input";
}

TEST_F(pair, input_comes_at_the_trigger_or_the_timeout)
{
	/* Reads are timed to half a frame, and KASAN alone takes over 0.5 ms to deliver */
	unsigned int baud = getenv("IO8_SLOW_KERNEL") ? 2400 : 9600;

	if (!can_test(self))
		SKIP(return, NO_FIFOS);

	ASSERT_EQ(baud, port_set_bother(self->a, baud));
	ASSERT_EQ(baud, port_set_bother(self->b, baud));
	EXPECT_STREQ("14@14 4@22 ", reads(self, baud, "14"));
	EXPECT_STREQ("4@4 4@8 4@12 4@16 2@22 ", reads(self, baud, "4"));
	EXPECT_STREQ("8@8 8@16 2@22 ", reads(self, baud, "8"));
}

TEST_F(pair, an_interrupt_moves_a_burst)
{
	struct stream stream = { self->a, self->b, 320 };
	long before;

	if (!can_test(self))
		SKIP(return, NO_FIFOS);

	/* One for 16 sent and one for 8 received, and a few for other devices */
	before = port_interrupts(self->a->n);
	ASSERT_TRUE(stream_run(&stream));
	EXPECT_GE(320 / 16 + 320 / 8 + 10, port_interrupts(self->a->n) - before);
}

TEST_F(pair, an_error_within_a_burst_marks_its_own_character)
{
	if (!can_test(self))
		SKIP(return, NO_FIFOS);

	ASSERT_TRUE(port_set(self->b, self->rate | CS7 | PARENB, INPCK | PARMRK));
	ASSERT_TRUE(send_text(self->a, "AAAAA\301AAAAAAAAA\301"));
	EXPECT_TRUE(expect_text(self->b, "AAAAA\377\0AAAAAAAAAA\377\0A"));
}

TEST_F(pair, the_fifo_empties_after_cts_falls)
{
	struct stream stream = { self->a, self->b, 64 };

	if (!can_test(self))
		SKIP(return, NO_FIFOS);

	ASSERT_TRUE(port_change(self->a, 0, CRTSCTS));
	stream_start(&stream);
	ASSERT_TRUE(eventually(stream.received >= 8));
	ASSERT_TRUE(port_drive(self->b, TIOCM_RTS, false));
	ASSERT_TRUE(eventually(stream.received % 16 == 0 && stays(!port_inq(self->b))));
	EXPECT_GE(32, stream.received);
	EXPECT_EQ(64 - stream.received, port_outq(self->a));
	ASSERT_TRUE(port_drive(self->b, TIOCM_RTS, true));
	EXPECT_TRUE(stream_join(&stream));
}
