// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * "io8-line N remove" and "insert", on the first cable of each board while all
 * the others stream. It needs a guest of io8-vm.
 */
#include "lib/call.h"
#include "lib/rounds.h"

static bool io8_line(int n, const char *command)
{
	char line[64];

	snprintf(line, sizeof(line), "exec io8-line %d %s", n, command);
	return !system(line) || complain("\"%s\" failed", line);
}

static bool has_node(int n)
{
	char path[32];

	snprintf(path, sizeof(path), "/dev/ttyIO8%d", n);
	return !access(path, F_OK);
}

/* Nothing here waits, as io8-line returns only when the guest has finished */
static void unplug_and_plug(struct __test_metadata *_metadata, const struct cable *cable)
{
	static struct call wait;
	struct port a, b, old;
	int exclusive = 1;

	ASSERT_TRUE(cable_open(cable, &old, &b));
	ASSERT_TRUE(port_change(&old, HUPCL, 0));
	ASSERT_EQ(0, ioctl(old.fd, TIOCEXCL));
	ASSERT_TRUE(send_text(&b, "unread"));
	ASSERT_TRUE(port_drain(&b));
	ASSERT_TRUE(port_block(&old, &b));
	wait = (struct call) { &old, TIOCMIWAIT, 0 };
	ASSERT_TRUE(call_blocks(&wait));

	ASSERT_TRUE(io8_line(cable->a, "remove"));
	EXPECT_FALSE(has_node(cable->a));
	EXPECT_FALSE(port_exists(cable->a));
	EXPECT_EQ(EIO, write(old.fd, "x", 1) < 0 ? errno : 0);
	EXPECT_FALSE(port_lines(&b) & TIOCM_DSR);
	EXPECT_TRUE(b.chip != CHIP_8250 || !(port_lines(&b) & TIOCM_CTS));
	ASSERT_TRUE(eventually(wait.done));
	EXPECT_EQ(-EIO, wait.result);
	ASSERT_TRUE(io8_line(cable->a, "remove"));

	ASSERT_TRUE(io8_line(cable->a, "insert"));
	ASSERT_TRUE(port_open(&a, cable->a));
	EXPECT_EQ(EIO, write(old.fd, "x", 1) < 0 ? errno : 0);
	EXPECT_EQ(HUPCL, port_termios(&a).c_cflag & (HUPCL | CRTSCTS));
	EXPECT_TRUE(!ioctl(a.fd, TIOCGEXCL, &exclusive) && !exclusive);
	port_close(&old);
	ASSERT_TRUE(port_set(&a, B9600 | CS8, 0));
	ASSERT_TRUE(port_drive(&b, TIOCM_RTS, true));
	EXPECT_TRUE(port_reaches(&a, &b));
	EXPECT_TRUE(port_reaches(&b, &a));
	cable_close(&a, &b);
}

TEST(one_port_goes_and_comes_back)
{
	struct cable chosen[MAX_PORTS];
	int count, round, i;

	if (system("command -v io8-line >/dev/null"))
		SKIP(return, "it needs io8-line");

	count = cables_take_first_of_each_board(chosen);
	ASSERT_TRUE(traffic_start());
	for (round = 0; round < rounds(); round++)
		for (i = 0; i < count; i++)
			unplug_and_plug(_metadata, &chosen[i]);
	EXPECT_TRUE(traffic_moves());
	EXPECT_TRUE(traffic_finish());
}

/* As when getty waits for the next caller while an old process has the port open */
TEST(an_open_that_waits_after_a_hang_up_ends_with_the_port)
{
	static struct call open;
	static struct port a;
	struct port old, b;

	if (system("command -v io8-line >/dev/null"))
		SKIP(return, "it needs io8-line");

	ASSERT_TRUE(cable_open(&cables[0], &old, &b));
	if (old.chip == CHIP_8251A)
		ASSERT_EQ(0, attr_write(old.n, "carrier_from_dsr", "1"));
	ASSERT_TRUE(port_drive(&b, TIOCM_DTR, false));
	ASSERT_FALSE(port_lines(&old) & TIOCM_CAR);
	ASSERT_TRUE(port_change(&old, CLOCAL, 0));
	ASSERT_EQ(0, ioctl(old.fd, TIOCVHANGUP));
	a = old;
	open = (struct call) { &a };
	ASSERT_TRUE(call_blocks(&open));

	ASSERT_TRUE(io8_line(old.n, "remove"));
	EXPECT_TRUE(eventually(open.done));
	EXPECT_GT(0, open.result);
	ASSERT_TRUE(io8_line(old.n, "insert"));
	cable_close(&old, &b);
	EXPECT_TRUE(cables_work());
}

TEST(a_removed_port_keeps_its_number_through_a_probe)
{
	int n = cables[0].a, ports = ports_present();
	struct bridge bridge;

	if (system("command -v io8-line >/dev/null"))
		SKIP(return, "it needs io8-line");

	ASSERT_TRUE(bridge_find(&bridge, n));
	ASSERT_TRUE(io8_line(n, "remove"));
	ASSERT_EQ(0, bridge_tell(&bridge, "unbind"));
	ASSERT_EQ(0, bridge_tell(&bridge, "bind"));
	EXPECT_FALSE(port_exists(n));
	EXPECT_TRUE(port_exists(ports - 1));
	ASSERT_TRUE(io8_line(n, "insert"));
	EXPECT_TRUE(cables_work());
}
