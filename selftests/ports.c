// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Which ports there are. A guest that knows its hardware can add:
 *
 *	IO8_BOARDS	its boards in order, none of whose ports has been set up yet
 *	IO8_16550A	the ports that have that chip in place of an 8250
 *	IO8_DISABLED	the ports whose channel is disabled or has no clock
 */
#include "lib/harness.h"

static const struct board {
	const char *name;
	const char *chip;
	int channels;
	int first_sync;
} boards[] = {
	{ "ssm-io8", "8251A", 8, 7 },
	{ "compupro-if3", "2651", 8, 6 },
	{ "ims-480", "8250", 4, 4 },
	{ "heath-wh8-47", "8250", 2, 2 },
	{ "scp-multiport", "8251A", 4, 4 },
};

static int next_port(int n)
{
	do
		n++;
	while (n < MAX_PORTS && !port_exists(n));
	return n;
}

TEST(sysfs_describes_each_port)
{
	const struct board *board;
	int n, channel;
	bool fifo;

	for (n = next_port(-1); n < MAX_PORTS; n = next_port(n)) {
		for (board = boards; strcmp(board->name, attr_text(n, "board")); board++)
			ASSERT_LT(board + 1, boards + ARRAY_SIZE(boards));

		channel = attr_number(n, "channel");
		fifo = getenv("IO8_BOARDS") ? env_lists("IO8_16550A", n) :
					      !strcmp(attr_text(n, "chip"), "16550A");
		EXPECT_STREQ(fifo ? "16550A" : board->chip, attr_text(n, "chip"));
		EXPECT_EQ(fifo, attr_exists(n, "rx_trig_bytes"));
		EXPECT_TRUE(channel >= 0 && channel < board->channels);
		EXPECT_GE(attr_number(n, "slot"), 0);
		EXPECT_EQ(channel >= board->first_sync, attr_exists(n, "sync_mode"));
		if (channel || strcmp(board->name, "ssm-io8"))
			EXPECT_FALSE(attr_exists(n, "timer_ticks"));
	}
}

TEST(ports_are_in_board_and_channel_order)
{
	char found[4096] = "";
	int n, used = 0;

	if (!getenv("IO8_BOARDS"))
		SKIP(return, "IO8_BOARDS does not list the boards");

	for (n = 0; port_exists(n); n++) {
		if (attr_number(n, "channel") == 0) {
			used += sprintf(found + used, "%s%.15s", n ? " " : "",
					attr_text(n, "board"));
			continue;
		}
		EXPECT_EQ(attr_number(n - 1, "channel") + 1, attr_number(n, "channel"));
		EXPECT_EQ(attr_number(n - 1, "slot"), attr_number(n, "slot"));
	}
	EXPECT_STREQ(getenv("IO8_BOARDS"), found);
}

TEST(ports_start_at_9600_8n1)
{
	struct port port;
	tcflag_t cflag;
	int n;

	if (!getenv("IO8_BOARDS"))
		SKIP(return, "without IO8_BOARDS, the ports may have been set up");

	for (n = 0; port_exists(n); n++) {
		if (!port_usable(n))
			continue;
		ASSERT_TRUE(port_open(&port, n));
		cflag = port_termios(&port).c_cflag;
		EXPECT_EQ(CS8 | CREAD | CLOCAL | HUPCL, cflag & ~CBAUD);
		/* Only an IO8's strap can rule it out */
		if (strcmp(port.board, "ssm-io8") || port_set_rate(&port, B9600) == B9600)
			EXPECT_EQ(B9600, cflag & CBAUD);
		port_close(&port);
	}
}

TEST(disabled_channels_keep_their_number_and_do_nothing)
{
	struct serial_struct serial;
	struct port port;
	int n;

	for (n = next_port(-1); n < MAX_PORTS; n = next_port(n)) {
		bool disabled = attr_number(n, "type") == PORT_UNKNOWN;

		if (getenv("IO8_BOARDS"))
			EXPECT_EQ(env_lists("IO8_DISABLED", n), disabled)
				TH_LOG("ttyIO8%d", n);
		if (!disabled)
			continue;
		ASSERT_TRUE(port_open(&port, n));
		EXPECT_EQ(EIO, write(port.fd, "x", 1) < 0 ? errno : 0);
		EXPECT_EQ(0, ioctl(port.fd, TIOCGSERIAL, &serial));
		EXPECT_EQ(n, serial.line);
		port_close(&port);
	}
}

int main(int argc, char **argv)
{
	return run_on_ports(argc, argv, test_harness_run);
}
