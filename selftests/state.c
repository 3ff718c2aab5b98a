// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The machine is saved, moved, suspended and rebooted while all cables stream.
 * A guest with a 9p mount can do none of the first three; see host/guest.py.
 */
#include <sys/reboot.h>

#include "lib/rounds.h"

FIXTURE(streaming) {
};

FIXTURE_SETUP(streaming)
{
	if (!have_host())
		SKIP(return, NO_HOST);
	ASSERT_TRUE(traffic_start());
	ASSERT_TRUE(traffic_moves());
}

FIXTURE_TEARDOWN(streaming)
{
	EXPECT_EQ(0, log_count("WARNING:") + log_count("BUG:") + log_count("UBSAN:"))
		TH_LOG("%s", log_text());
}

/* Like setjmp(), the first request is answered twice */
TEST_F(streaming, snapshot)
{
	int round;

	for (round = 0; round < rounds(); round++) {
		if (!strcmp(ask_host("save"), "saved")) {
			ASSERT_TRUE(traffic_moves());
			ask_host("restore");
			ASSERT_TRUE(false);
		}
		ASSERT_TRUE(traffic_moves());
	}
	EXPECT_TRUE(traffic_finish());
}

TEST_F(streaming, migration)
{
	int round;

	for (round = 0; round < rounds(); round++) {
		ask_host("migrate");
		ASSERT_TRUE(traffic_moves());
	}
	EXPECT_TRUE(traffic_finish());
}

/* The serial core leaves a port that may wake the machine running */
static void allow_wakeup(bool allow)
{
	int i;

	for (i = 0; i < num_cables; i++)
		attr_write(cables[i].a, "power/wakeup", allow ? "enabled" : "disabled");
}

TEST_F(streaming, suspend)
{
	int round;

	ASSERT_EQ(0, file_write("/sys/power/mem_sleep", "deep"));
	for (round = 0; round < rounds(); round++) {
		allow_wakeup(round % 2);
		ask_host("wake");
		ASSERT_EQ(0, file_write("/sys/power/state", "mem"));
		ASSERT_TRUE(traffic_moves());
	}
	allow_wakeup(false);
	EXPECT_TRUE(traffic_finish());
}

/* The program starts again each time, and the host counts */
TEST_F(streaming, reboot)
{
	int boots = atoi(ask_host("boots"));

	if (boots <= rounds()) {
		if (boots % 2)
			reboot(RB_AUTOBOOT);
		else
			ask_host("reset");
		ASSERT_TRUE(false);
	}
	EXPECT_TRUE(traffic_finish());
}
