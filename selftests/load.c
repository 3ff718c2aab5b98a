// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * All the cables at once. IO8_BYTES is how much each port sends, 512 if unset.
 */
#include "lib/harness.h"

/* Ports 2n and 2n + 1 are the ends of cable n; stream n is from port n */
static struct port ports[2 * MAX_PORTS];
static struct stream streams[2 * MAX_PORTS];

FIXTURE(all) {
	int count;
	size_t bytes;
};

FIXTURE_SETUP(all)
{
	int n;

	self->count = 2 * num_cables;
	self->bytes = atol(getenv("IO8_BYTES") ?: "512");
	ASSERT_GT(self->bytes, 0);
	for (n = 0; n < self->count; n++) {
		if (n % 2 == 0)
			ASSERT_TRUE(cable_open(&cables[n / 2], &ports[n], &ports[n + 1]));
		streams[n] = (struct stream) { &ports[n], &ports[n ^ 1], self->bytes };
	}
}

FIXTURE_TEARDOWN(all)
{
	int n;

	for (n = 0; n < self->count; n += 2)
		cable_close(&ports[n], &ports[n + 1]);
}

static int all_errors(int count)
{
	int errors = 0;

	while (count--)
		errors += port_errors(&ports[count]);
	return errors;
}

TEST_F(all, full_duplex)
{
	int errors = all_errors(self->count), n;

	stream_start_all(streams, self->count);
	for (n = 0; n < self->count; n++)
		EXPECT_TRUE(stream_join(&streams[n]));
	EXPECT_EQ(errors, all_errors(self->count));
}

/* No port stops until the slowest has had its share */
TEST_F(all, no_port_starves)
{
	size_t most = 0;
	int n;

	for (n = 0; n < self->count; n++) {
		streams[n].size = SIZE_MAX;
		streams[n].window = self->bytes;
	}
	stream_start_all(streams, self->count);
	for (n = 0; n < self->count; n++)
		while (streams[n].received < self->bytes && !streams[n].failed)
			poll_sleep();
	for (n = 0; n < self->count; n++) {
		most = streams[n].received > most ? streams[n].received : most;
		streams[n].size = 0;
	}
	TH_LOG("the slowest port got %zu bytes while the fastest got %zu", self->bytes, most);
	for (n = 0; n < self->count; n++)
		EXPECT_TRUE(stream_join(&streams[n]));
}

/* With so little under way, no later interrupt makes up for a lost one */
TEST_F(all, ping_pong)
{
	int round, n;
	char ball;

	for (round = 0; round < 64; round++) {
		for (n = round % 2; n < self->count; n += 2) {
			ball = round + n;
			ASSERT_TRUE(port_send(&ports[n], &ball, 1));
		}
		for (n = round % 2; n < self->count; n += 2) {
			ball = round + n;
			ASSERT_TRUE(port_expect(&ports[n ^ 1], &ball, 1));
		}
	}
}

/* IO8_POLLED lists the ports whose jumpers leave them without interrupts */
TEST(interrupts_are_used_where_they_can_be)
{
	struct port a, b;
	long count;
	int i, round;

	if (!getenv("IO8_POLLED"))
		SKIP(return, "IO8_POLLED does not say how the boards are jumpered");

	for (i = 0; i < num_cables; i++) {
		bool polled = env_lists("IO8_POLLED", cables[i].a) &&
			      env_lists("IO8_POLLED", cables[i].b);

		ASSERT_TRUE(cable_open(&cables[i], &a, &b));
		count = port_interrupts(a.n);
		for (round = 0; round < 8; round++) {
			ASSERT_TRUE(port_reaches(&a, &b));
			ASSERT_TRUE(port_reaches(&b, &a));
		}
		/* The modem poll can take a character, and another device can share the IRQ */
		count = port_interrupts(a.n) - count;
		EXPECT_EQ(polled, count < 8)
			TH_LOG("%d:%d made %ld interrupts", a.n, b.n, count);
		cable_close(&a, &b);
	}
}

int main(int argc, char **argv)
{
	return run_on_all_cables(argc, argv, test_harness_run);
}
