// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Synchronous mode, on a cable whose ends are jumpered so that one supplies the
 * clock and the other takes it.
 */
#include "lib/harness.h"

/* With bit 5 set, no byte is the default SYN or DLE */
#define NO_FILL 0x20

FIXTURE(sync) {
	struct port a;
	struct port b;
};

static bool takes_clock(int n)
{
	return !strcmp(attr_text(n, "sync_clock"), "external");
}

FIXTURE_SETUP(sync)
{
	int a = cables[0].a, b = cables[0].b;

	if (!attr_exists(a, "sync_mode") || !attr_exists(b, "sync_mode"))
		SKIP(return, "only the IO8's channel 7 and the Interfacer 3's 6 and 7 have clocks");
	if (takes_clock(a) == takes_clock(b))
		SKIP(return, "the clock jumpers do not make one end follow the other");

	/* Termios outlasts the close, so that the stream starts at its final rate */
	ASSERT_TRUE(port_open(&self->a, a) && port_set(&self->a, B19200 | CS8, 0));
	ASSERT_TRUE(port_open(&self->b, b) && port_set(&self->b, B19200 | CS8, 0));
	cable_close(&self->a, &self->b);
}

static bool set_both(FIXTURE_DATA(sync) * self, const char *name, const char *text)
{
	return (!attr_write(self->a.n, name, text) && !attr_write(self->b.n, name, text)) ||
	       complain("%s cannot be %s", name, text);
}

FIXTURE_TEARDOWN(sync)
{
	cable_close(&self->a, &self->b);
	EXPECT_TRUE(set_both(self, "sync_mode", "off"));
	EXPECT_TRUE(set_both(self, "sync_chars", "16 16 10"));
	EXPECT_TRUE(set_both(self, "sync_strip", "1"));
}

static bool start(FIXTURE_DATA(sync) * self, const char *mode)
{
	return set_both(self, "sync_mode", mode) && port_open(&self->a, self->a.n) &&
	       port_open(&self->b, self->b.n);
}

static bool both_are_2651(FIXTURE_DATA(sync) * self)
{
	return self->a.chip == CHIP_2651 && self->b.chip == CHIP_2651;
}

/* Data, a pause that the chips fill, and data again */
static bool carries_bursts(FIXTURE_DATA(sync) * self, unsigned char set)
{
	struct stream like = { .size = 600, .set = set };

	return stream_duplex(&self->a, &self->b, &like) &&
	       (stays(!port_inq(&self->a) && !port_inq(&self->b)) || complain("got fill")) &&
	       stream_duplex(&self->a, &self->b, &like);
}

TEST_F(sync, files_refuse_nonsense)
{
	static const char *const wrong[][2] = {
		{ "sync_mode", "triple" }, { "sync_clock", "both" }, { "sync_strip", "2x" },
		{ "sync_chars", "\n" }, { "sync_chars", "3" }, { "sync_chars", "32 zz" },
		{ "sync_chars", "01 02 03 04" },
	};
	struct port *ends[] = { &self->a, &self->b };
	int i, end, n;

	for (end = 0; end < 2; end++) {
		n = ends[end]->n;
		for (i = 0; i < ARRAY_SIZE(wrong); i++)
			EXPECT_EQ(EINVAL, attr_write(n, wrong[i][0], wrong[i][1]))
				TH_LOG("in case %d", i);
		if (!takes_clock(n))
			EXPECT_EQ(EINVAL, attr_write(n, "sync_clock", "external"));
		if (ends[end]->chip == CHIP_8251A)
			EXPECT_EQ(EINVAL, attr_write(n, "sync_mode", "transparent"));
		EXPECT_STREQ("off", attr_text(n, "sync_mode"));
		EXPECT_STREQ("16 16 10", attr_text(n, "sync_chars"));
		EXPECT_STREQ("1", attr_text(n, "sync_strip"));
	}
}

TEST_F(sync, files_are_locked_while_open)
{
	int n = self->a.n;

	ASSERT_TRUE(port_open(&self->a, n));
	EXPECT_EQ(EBUSY, attr_write(n, "sync_mode", "single"));
	EXPECT_EQ(EBUSY, attr_write(n, "sync_chars", "32"));
	EXPECT_EQ(EBUSY, attr_write(n, "sync_strip", "0"));
	EXPECT_EQ(EBUSY, attr_write(n, "sync_clock", takes_clock(n) ? "external" : "internal"));
}

TEST_F(sync, single)
{
	ASSERT_TRUE(start(self, "single"));
	EXPECT_TRUE(carries_bursts(self, NO_FILL));
}

TEST_F(sync, double_with_other_characters)
{
	ASSERT_TRUE(set_both(self, "sync_chars", "0b 47"));
	EXPECT_STREQ("0b 47 10", attr_text(self->a.n, "sync_chars"));
	ASSERT_TRUE(start(self, "double"));
	EXPECT_TRUE(carries_bursts(self, NO_FILL));

	/* SYN2 is fill only after SYN1, and the old SYN is plain data */
	ASSERT_TRUE(send_text(&self->a, "\x47\x16"));
	EXPECT_TRUE(expect_text(&self->b, "\x47\x16"));

	/* A 2651 by itself would let the second of two SYN1s through */
	ASSERT_TRUE(send_text(&self->a, "A\x0b\x0bZ\x0b"));
	EXPECT_TRUE(expect_text(&self->b, "AZ"));
	EXPECT_TRUE(stays(!port_inq(&self->b)));
}

TEST_F(sync, transparent_is_8_bit_clean)
{
	if (!both_are_2651(self))
		SKIP(return, "the 8251A has no transparent mode");

	ASSERT_TRUE(start(self, "transparent"));
	EXPECT_TRUE(carries_bursts(self, 0));
	ASSERT_TRUE(send_text(&self->a, "\x10\x16\x16\x10\x10\x16\x10"));
	EXPECT_TRUE(expect_text(&self->b, "\x10\x16\x16\x10\x10\x16\x10"));
	EXPECT_TRUE(port_reaches(&self->a, &self->b));
}

TEST_F(sync, fill_shows_without_stripping)
{
	int patience = 50000;
	char byte;

	ASSERT_TRUE(set_both(self, "sync_strip", "0"));
	ASSERT_TRUE(start(self, "single"));
	EXPECT_TRUE(expect_text(&self->b, "\x16\x16\x16\x16\x16\x16\x16\x16"));
	ASSERT_TRUE(send_text(&self->a, "x"));
	do {
		ASSERT_TRUE(port_receive(&self->b, &byte, 1));
	} while (byte == 0x16 && --patience);
	EXPECT_EQ('x', byte);
	EXPECT_TRUE(expect_text(&self->b, "\x16\x16"));
}

TEST_F(sync, drain_and_close_send_everything)
{
	ASSERT_TRUE(start(self, "double"));
	ASSERT_TRUE(send_text(&self->a, "first"));
	ASSERT_TRUE(port_drain(&self->a));
	ASSERT_TRUE(send_text(&self->a, " and last"));
	port_close(&self->a);
	EXPECT_TRUE(expect_text(&self->b, "first and last"));
}

TEST_F(sync, transfer_64_kib)
{
	bool clean = both_are_2651(self);
	struct stream stream = { &self->a, &self->b, 65536, .set = clean ? 0 : NO_FILL };
	int errors;

	ASSERT_TRUE(start(self, clean ? "transparent" : "double"));
	errors = port_errors(&self->a) + port_errors(&self->b);
	EXPECT_TRUE(stream_run(&stream));
	EXPECT_EQ(errors, port_errors(&self->a) + port_errors(&self->b));
}

TEST_F(sync, off_is_asynchronous_again)
{
	if (takes_clock(self->a.chip == CHIP_8251A ? self->a.n : self->b.n) &&
	    !both_are_2651(self))
		SKIP(return, "an 8251A on the cable's clock has no rate of its own");

	ASSERT_TRUE(start(self, "single"));
	ASSERT_TRUE(port_reaches(&self->a, &self->b));
	cable_close(&self->a, &self->b);
	ASSERT_TRUE(set_both(self, "sync_mode", "off"));
	ASSERT_TRUE(cable_open(&cables[0], &self->a, &self->b));
	ASSERT_TRUE(send_text(&self->a, "\x16\x10"));
	EXPECT_TRUE(expect_text(&self->b, "\x16\x10"));
}

int main(int argc, char **argv)
{
	return run_on_each_cable(argc, argv, test_harness_run);
}
