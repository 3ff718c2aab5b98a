// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Character size, parity and stop bits. Two ends with one mistake would agree,
 * so most tests read the sender's bits with a receiver that is set otherwise.
 */
#include "lib/pair.h"

#define FORMAT_FLAGS (CSIZE | PARENB | PARODD | CMSPAR | CSTOPB)

static const tcflag_t sizes[] = { CS5, CS6, CS7, CS8 };

static bool set_format(struct port *port, tcflag_t format)
{
	return port_change(port, FORMAT_FLAGS, format) &&
	       ((port_termios(port).c_cflag & FORMAT_FLAGS) == format ||
		complain("ttyIO8%d did not take format %#o", port->n, format));
}

TEST_F(pair, every_format_carries_data)
{
	static const tcflag_t parities[] = { 0, PARENB, PARENB | PARODD };
	int errors = port_errors(self->a) + port_errors(self->b);
	int i;

	for (i = 0; i < 4 * 3 * 2; i++) {
		tcflag_t format = sizes[i % 4] | parities[i / 4 % 3] | (i / 12 ? CSTOPB : 0);
		struct stream like = { .size = 16, .clear = 0xe0 << i % 4 };

		ASSERT_TRUE(set_format(self->a, format));
		ASSERT_TRUE(set_format(self->b, format));
		ASSERT_TRUE(stream_duplex(self->a, self->b, &like))
			TH_LOG("in format %#o", format);
	}
	EXPECT_EQ(errors, port_errors(self->a) + port_errors(self->b));
}

TEST_F(pair, every_byte_passes)
{
	unsigned char all[256];
	int i;

	for (i = 0; i < 256; i++)
		all[i] = i;
	ASSERT_TRUE(port_send(self->a, all, sizeof(all)));
	EXPECT_TRUE(port_expect(self->b, all, sizeof(all)));
}

/* A receiver of eight bits takes the stop bit and the idle line for ones */
TEST_F(pair, character_size)
{
	static const unsigned char seen[] = { 0xe1, 0xc1, 0x81, 0x01 };
	int i;

	for (i = 0; i < 4; i++) {
		ASSERT_TRUE(set_format(self->a, sizes[i]));
		ASSERT_TRUE(send_text(self->a, "\x01"));
		EXPECT_TRUE(port_expect(self->b, &seen[i], 1));
	}
}

TEST_F(pair, short_characters_are_padded_with_zeros)
{
	ASSERT_TRUE(set_format(self->a, CS5));
	ASSERT_TRUE(set_format(self->b, CS5));
	ASSERT_TRUE(send_text(self->a, "\xff\xea"));
	EXPECT_TRUE(expect_text(self->b, "\x1f\x0a"));
}

/* 'A' has two ones and 'C' three. The parity bit arrives as bit 7. */
static bool parity_bits_are(FIXTURE_DATA(pair) * self, tcflag_t parity, const char *seen)
{
	return set_format(self->a, CS7 | PARENB | parity) && send_text(self->a, "AC") &&
	       port_expect(self->b, seen, 2);
}

TEST_F(pair, even_and_odd_parity)
{
	EXPECT_TRUE(parity_bits_are(self, 0, "\x41\xc3"));
	EXPECT_TRUE(parity_bits_are(self, PARODD, "\xc1\x43"));
}

TEST_F(pair, stick_parity_is_sent_or_refused)
{
	if (self->a->chip != CHIP_8250) {
		ASSERT_TRUE(port_change(self->a, 0, PARENB | CMSPAR));
		EXPECT_EQ(PARENB, port_termios(self->a).c_cflag & (PARENB | CMSPAR));
		return;
	}
	EXPECT_TRUE(parity_bits_are(self, CMSPAR, "\x41\x43"));
	EXPECT_TRUE(parity_bits_are(self, CMSPAR | PARODD, "\xc1\xc3"));
}

TEST_F(pair, stick_parity_is_checked)
{
	if (self->b->chip != CHIP_8250)
		SKIP(return, "only the 8250 has stick parity");

	ASSERT_TRUE(port_set(self->b, self->rate | CS7 | PARENB | CMSPAR | PARODD,
			     INPCK | PARMRK));
	ASSERT_TRUE(send_text(self->a, "\xc1\xc3\x41\x43"));
	EXPECT_TRUE(expect_text(self->b, "AC\377\0A\377\0C"));
}

/*
 * Send a burst, and tell whether the receiver found the next start bit where
 * it looked for a stop bit.
 */
static bool frames_collide(FIXTURE_DATA(pair) * self)
{
	int before = port_counts(self->b).frame;

	if (!send_text(self->a, "\x1f\x1f\x1f\x1f\x1f\x1f\x1f\x1f") || !port_drain(self->a))
		abort();
	return !stays(port_counts(self->b).frame == before);
}

TEST_F(pair, one_and_two_stop_bits)
{
	ASSERT_TRUE(set_format(self->a, CS7 | CSTOPB));
	EXPECT_FALSE(frames_collide(self));
	EXPECT_TRUE(expect_text(self->b, "\x9f\x9f\x9f\x9f\x9f\x9f\x9f\x9f"));

	/* Only frames that follow each other at once can show it */
	ASSERT_TRUE(set_format(self->a, CS7));
	EXPECT_TRUE(eventually(frames_collide(self)));
}

/*
 * A receiver of six bits looks for the stop bit after 7.5 of its bits. To a
 * sender that is 4 % slow that is 7.2 bits, and to one 4 % fast, 7.8.
 */
TEST_F(pair, five_bits_have_one_and_a_half_stop_bits)
{
	static const tcflag_t rates[] = { B2400, B1200, B300, B4800, B0 };
	unsigned int baud;

	if (self->a->chip != CHIP_8250)
		SKIP(return, "only the 8250 makes CSTOPB 1.5 stop bits");

	ASSERT_NE(B0, cable_set_rate(self->a, self->b, rates));
	baud = port_termios(self->b).c_ospeed;
	ASSERT_TRUE(set_format(self->b, CS6));
	ASSERT_TRUE(set_format(self->a, CS5 | CSTOPB));
	port_set_bother(self->a, baud * 96 / 100);
	EXPECT_FALSE(frames_collide(self));
	port_set_bother(self->a, baud * 104 / 100);
	EXPECT_TRUE(eventually(frames_collide(self)));
}

TEST_F(pair, tcsadrain_sends_the_rest_in_the_old_format)
{
	struct termios2 termios = port_termios(self->a);

	termios.c_cflag = (termios.c_cflag & ~CSIZE) | CS7 | PARENB | PARODD;
	ASSERT_TRUE(send_text(self->a, "AAAAAAAA"));
	ASSERT_EQ(0, ioctl(self->a->fd, TCSETSW2, &termios));
	ASSERT_TRUE(send_text(self->a, "A"));
	EXPECT_TRUE(expect_text(self->b, "AAAAAAAA\xc1"));
}
