// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The timer of every IO8 that has one. IO8_TIMERS can list their ports, and
 * IO8_50HZ those of them that are jumpered for 50 Hz.
 */
#include <poll.h>

#include "lib/harness.h"

FIXTURE(timers) {
	int port[MAX_PORTS];
	int count;
};

FIXTURE_SETUP(timers)
{
	int n;

	for (n = 0; n < MAX_PORTS; n++) {
		bool fitted = attr_exists(n, "timer_hz");

		if (getenv("IO8_TIMERS"))
			ASSERT_EQ(env_lists("IO8_TIMERS", n), fitted)
				TH_LOG("ttyIO8%d", n);
		if (fitted)
			self->port[self->count++] = n;
	}
	if (!self->count)
		SKIP(return, "no IO8 has a timer that can be cleared");
}

FIXTURE_TEARDOWN(timers)
{
	while (self->count--)
		attr_write(self->port[self->count], "timer_enable", "0");
}

static long read_ticks(int fd)
{
	char text[32] = "";

	return pread(fd, text, sizeof(text) - 1, 0) > 0 ? atol(text) : -1;
}

/* Sleep in poll() until the count reaches @target. Returns it, or -1. */
static long await_ticks(int n, long target)
{
	struct pollfd wait = { attr_open(n, "timer_ticks", O_RDONLY), POLLPRI };
	long ticks = read_ticks(wait.fd);

	while (ticks >= 0 && ticks < target)
		ticks = poll(&wait, 1, TIMEOUT_POLLS * POLL_MS) == 1 ? read_ticks(wait.fd) : -1;
	close(wait.fd);
	return ticks;
}

static bool ticks(int n, int count)
{
	return await_ticks(n, attr_number(n, "timer_ticks") + count) >= 0 ||
	       complain("the timer of ttyIO8%d does not tick", n);
}

TEST_F(timers, count_only_while_enabled)
{
	long count;
	int i, n;

	for (i = 0; i < self->count; i++) {
		n = self->port[i];
		EXPECT_EQ(EINVAL, attr_write(n, "timer_enable", "soon"));
		EXPECT_EQ(0, attr_number(n, "timer_enable"));
		ASSERT_EQ(0, attr_write(n, "timer_enable", "1"));
		EXPECT_EQ(1, attr_number(n, "timer_enable"));
		EXPECT_TRUE(ticks(n, 3));

		ASSERT_EQ(0, attr_write(n, "timer_enable", "0"));
		count = attr_number(n, "timer_ticks");
		EXPECT_TRUE(stays(attr_number(n, "timer_ticks") == count));
	}
}

/* How long ten ticks took, in percent of what they should */
static int ten_ticks(int n, int hz)
{
	double start;

	if (!ticks(n, 1))
		abort();
	start = now();
	if (!ticks(n, 10))
		abort();
	return (now() - start) * hz * 10;
}

/* The flip-flop holds one tick, so a late guest loses some, but never gains */
TEST_F(timers, tick_at_the_jumpered_rate)
{
	long first, count;
	double start;
	int i, n, hz;

	for (i = 0; i < self->count; i++) {
		n = self->port[i];
		hz = attr_number(n, "timer_hz");
		if (getenv("IO8_TIMERS"))
			EXPECT_EQ(env_lists("IO8_50HZ", n) ? 50 : 60, hz);

		start = now();
		first = attr_number(n, "timer_ticks");
		ASSERT_EQ(0, attr_write(n, "timer_enable", "1"));
		EXPECT_TRUE(eventually(abs(ten_ticks(n, hz) - 100) < 8));
		count = attr_number(n, "timer_ticks") - first;
		EXPECT_LE(count, (long)((now() - start) * hz * 1.001) + 1);
		ASSERT_EQ(0, attr_write(n, "timer_enable", "0"));
	}
}

/* The timer shares its request, and so has to be cleared while channel A is open */
TEST_F(timers, are_independent_of_channel_a)
{
	struct port port;
	long count;
	int i, n;

	for (i = 0; i < self->count; i++) {
		n = self->port[i];
		count = attr_number(n, "timer_ticks");
		ASSERT_TRUE(port_open(&port, n));
		EXPECT_TRUE(stays(attr_number(n, "timer_ticks") == count));
		ASSERT_EQ(0, attr_write(n, "timer_enable", "1"));
		EXPECT_TRUE(ticks(n, 3));
		port_close(&port);
		EXPECT_TRUE(ticks(n, 3));
	}
}

static bool is_idle(int n)
{
	long count = port_interrupts(n);

	return count >= 0 && stays(port_interrupts(n) == count);
}

TEST_F(timers, cost_no_interrupt_when_unused)
{
	int i, n;

	for (i = 0; i < self->count; i++) {
		n = self->port[i];
		ASSERT_EQ(0, attr_write(n, "timer_enable", "1"));
		ASSERT_TRUE(ticks(n, 1));
		ASSERT_EQ(0, attr_write(n, "timer_enable", "0"));
		/* Another device on the IRQ may not be quiet at once */
		EXPECT_TRUE(eventually(is_idle(n)));
	}
}

int main(int argc, char **argv)
{
	return run_on_ports(argc, argv, test_harness_run);
}
