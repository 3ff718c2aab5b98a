// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * What has arrived reaches the tty, and what was meant for one user reaches no
 * other. IO8_BYTES sets how much is unread at a hang-up.
 */
#include <poll.h>

#include "lib/machine.h"
#include "lib/pair.h"

#define TRIES	20

TEST_F(pair, a_flush_after_the_senders_drain_leaves_nothing)
{
	int try;

	for (try = 0; try < TRIES; try++) {
		int before = port_counts(self->b).rx;

		ASSERT_TRUE(send_text(self->a, "0123456789abcdef"));
		ASSERT_TRUE(port_drain(self->a));
		/* The last may be in its stop bit, or its interrupt on another processor */
		ASSERT_TRUE(eventually(port_counts(self->b).rx == before + 16));
		ASSERT_EQ(0, ioctl(self->b->fd, TCFLSH, TCIFLUSH));
		ASSERT_TRUE(port_reaches(self->a, self->b));
	}
}

static bool use_carrier(struct port *port)
{
	if (port->chip == CHIP_8251A && attr_write(port->n, "carrier_from_dsr", "1"))
		return false;
	return eventually(port_lines(port) & TIOCM_CAR) && port_change(port, CLOCAL, 0);
}

static void *read_to_the_end(void *data)
{
	struct port *port = data;
	char text[256];
	long total = 0, n;

	while ((n = read(port->fd, text, sizeof(text))) > 0)
		total += n;
	return (void *)total;
}

static void send_and_drop_carrier(struct __test_metadata *_metadata, FIXTURE_DATA(pair) * self,
				  size_t size)
{
	char text[200] = { };
	pthread_t reader;
	void *total;

	ASSERT_TRUE(use_carrier(self->b));
	ASSERT_EQ(0, fcntl(self->b->fd, F_SETFL, 0));
	ASSERT_EQ(0, pthread_create(&reader, NULL, read_to_the_end, self->b));
	ASSERT_TRUE(port_send(self->a, text, size));
	port_close(self->a);
	ASSERT_TRUE(eventually(!pthread_tryjoin_np(reader, &total)));
	EXPECT_EQ(size, (size_t)total);
}

TEST_F(pair, all_that_came_before_the_carrier_fell_is_read)
{
	send_and_drop_carrier(_metadata, self, 200);
}

/* In a slow FIFO, these still wait for the character timeout when the carrier falls */
TEST_F(pair, a_few_bytes_between_a_silence_and_the_carriers_fall_are_read)
{
	int before = port_counts(self->b).rx;

	if (self->b->fifo_size > 1) {
		ASSERT_EQ(B600, port_set_rate(self->a, B600));
		ASSERT_EQ(B600, port_set_rate(self->b, B600));
	}
	ASSERT_TRUE(stays(port_counts(self->b).rx == before));
	send_and_drop_carrier(_metadata, self, 3);
}

/* The receiver is hung up in mid-stream, and the sender then gives up */
static void hang_up_and_reopen(struct __test_metadata *_metadata, FIXTURE_DATA(pair) * self,
			       bool by_carrier)
{
	int unread = port_counts(self->b).rx + atoi(getenv("IO8_BYTES") ?: "64");
	struct pollfd hangup = { .fd = self->b->fd };
	struct stream stream = { self->a, self->b };
	struct port old = *self->b;

	/* With RTS left on, the sender's chip keeps nothing back */
	ASSERT_TRUE(port_change(self->b, HUPCL, 0));
	if (by_carrier)
		ASSERT_TRUE(use_carrier(self->b));
	do {
		stream_feed(&stream);
		poll_sleep();
	} while (port_counts(self->b).rx < unread && !stream.failed);

	ASSERT_TRUE(by_carrier ? port_drive(self->a, TIOCM_DTR, false) :
				 !ioctl(self->b->fd, TIOCVHANGUP));
	ASSERT_TRUE(eventually(poll(&hangup, 1, 0) == 1));
	ASSERT_EQ(0, ioctl(self->a->fd, TCFLSH, TCOFLUSH));
	ASSERT_TRUE(port_drain(self->a));
	ASSERT_TRUE(port_drive(self->a, TIOCM_DTR, true));

	ASSERT_TRUE(port_open(self->b, self->b->n));
	port_close(&old);
	ASSERT_TRUE(port_set(self->b, self->rate | CS8, 0));
	ASSERT_TRUE(send_text(self->a, "new"));
	EXPECT_TRUE(expect_text(self->b, "new"));
}

TEST_F(pair, carrier_loss_leaves_nothing_for_the_next_user)
{
	hang_up_and_reopen(_metadata, self, true);
}

TEST_F(pair, vhangup_leaves_nothing_for_the_next_user)
{
	hang_up_and_reopen(_metadata, self, false);
}
