// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A program sees the silences of the wire, and no others. The first cable of
 * each board is watched while all the rest stream. It needs a clock that does
 * not run on while the guest is stopped, and IO8_EXACT_CLOCK to say so.
 */
#include <poll.h>

#include "lib/rounds.h"

#define FRAME_BYTES	64
#define CHARACTER	(10.0 / 9600)
/* The silence that ends a frame of Modbus RTU */
#define SILENCE_NS	((long)(3.5 * CHARACTER * 1e9))

FIXTURE(busy) {
	struct cable watched[MAX_PORTS];
	int count;
};

FIXTURE_SETUP(busy)
{
	if (!clock_is_exact())
		SKIP(return, NO_EXACT_CLOCK);
	self->count = cables_take_first_of_each_board(self->watched);
	ASSERT_TRUE(traffic_start());
	ASSERT_TRUE(traffic_moves());
}

FIXTURE_TEARDOWN(busy)
{
	EXPECT_TRUE(!clock_is_exact() || traffic_finish());
}

/* The number of bytes up to the first silence */
static int read_frame(struct port *port)
{
	const struct timespec silence = { .tv_nsec = SILENCE_NS };
	struct pollfd wait = { .fd = port->fd, .events = POLLIN };
	char data[FRAME_BYTES];
	int size;

	if (!port_receive(port, data, 1))
		return 0;
	for (size = 1; ppoll(&wait, 1, &silence, NULL) == 1;)
		size += read(port->fd, data, sizeof(data));
	return size;
}

TEST_F(busy, one_write_is_one_frame)
{
	const char frame[FRAME_BYTES] = { };
	struct port a, b;
	int i, round;

	for (i = 0; i < self->count; i++) {
		ASSERT_TRUE(cable_open(&self->watched[i], &a, &b));
		for (round = 0; round < rounds(); round++) {
			ASSERT_TRUE(port_send(&a, frame, sizeof(frame)));
			ASSERT_EQ(FRAME_BYTES, read_frame(&b))
				TH_LOG("on ttyIO8%d", b.n);
		}
		cable_close(&a, &b);
	}
}

TEST_F(busy, a_lone_byte_takes_its_frame_and_little_more)
{
	struct port a, b;
	double start;
	int i, round;

	for (i = 0; i < self->count; i++) {
		ASSERT_TRUE(cable_open(&self->watched[i], &a, &b));
		for (round = 0; round < 4 * rounds(); round++) {
			start = now();
			ASSERT_TRUE(send_text(&a, "x") && expect_text(&b, "x"));
			EXPECT_GT(500, (int)((now() - start - CHARACTER) * 1e6))
				TH_LOG("microseconds late on ttyIO8%d", b.n);
			poll_sleep();
		}
		cable_close(&a, &b);
	}
}

/* 'U' is in its third data bit when the sender changes, and the receiver does not */
static void change_in_mid_frame(struct __test_metadata *_metadata, const struct cable *cable,
				tcflag_t clear, tcflag_t set)
{
	struct port a, b;
	double start;
	char first;

	ASSERT_TRUE(cable_open(cable, &a, &b));
	ASSERT_TRUE(port_set(&a, B2400 | CS8, 0));
	ASSERT_TRUE(port_set(&b, B2400 | CS8, INPCK | PARMRK));
	ASSERT_TRUE(send_text(&a, "UV"));
	usleep(1300);

	start = now();
	ASSERT_TRUE(port_change(&a, clear, set));
	EXPECT_GT(1000, (int)((now() - start) * 1e6))
		TH_LOG("microseconds for the call on ttyIO8%d", a.n);
	ASSERT_TRUE(port_receive(&b, &first, 1));
	EXPECT_NE('U', first)
		TH_LOG("from ttyIO8%d", a.n);

	/* Both ports work afterwards */
	ASSERT_TRUE(port_drain(&a));
	ASSERT_TRUE(port_set(&a, B2400 | CS8, 0));
	usleep(50000);
	ASSERT_EQ(0, ioctl(b.fd, TCFLSH, TCIFLUSH));
	EXPECT_TRUE(port_reaches(&a, &b));
	cable_close(&a, &b);
}

TEST(tcsanow_returns_at_once_and_spoils_the_frame)
{
	int i;

	if (!clock_is_exact())
		SKIP(return, NO_EXACT_CLOCK);

	for (i = 0; i < num_cables; i++) {
		if (!cable_is_first_of_board(i))
			continue;
		change_in_mid_frame(_metadata, &cables[i], CBAUD, B9600);
		change_in_mid_frame(_metadata, &cables[i], 0, PARENB);
	}
}
