// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Each allocation of a probe fails in its turn. Few ports make for few turns.
 */
#include "lib/rounds.h"

#define FAILSLAB	"/sys/kernel/debug/failslab/"
#define FAIL_NTH	"/proc/self/fail-nth"

/* Returns false once there is no @nth allocation */
static bool bind_failing(const struct bridge *bridge, int nth, int *err)
{
	char text[16];
	bool failed;
	int fd = open(FAIL_NTH, O_RDWR);

	dprintf(fd, "%d", nth);
	*err = bridge_tell(bridge, "bind");
	failed = pread(fd, text, sizeof(text), 0) > 0 && text[0] == '0';
	dprintf(fd, "0");
	close(fd);
	return failed;
}

TEST(every_allocation_may_fail)
{
	int ports = ports_present(), refusals = 0, nth, err;
	struct bridge bridge;

	if (access(FAIL_NTH, F_OK) || file_write(FAILSLAB "ignore-gfp-wait", "N"))
		SKIP(return, "the kernel has no CONFIG_FAILSLAB");
	ASSERT_EQ(0, file_write(FAILSLAB "verbose", "0"));
	ASSERT_TRUE(bridge_find(&bridge, 0));
	ASSERT_EQ(0, bridge_tell(&bridge, "unbind"));

	for (nth = 1; bind_failing(&bridge, nth, &err); nth++) {
		/* The host takes a long silence for a hang */
		if (nth % 16 == 0)
			TH_LOG("allocation %d", nth);
		refusals += !!err;
		if (!err)
			ASSERT_EQ(0, bridge_tell(&bridge, "unbind"));
		ASSERT_TRUE(driver_holds_nothing())
			TH_LOG("after allocation %d", nth);
	}
	TH_LOG("%d allocations failed, and %d of them ended the probe", nth - 1, refusals);
	EXPECT_LT(0, refusals);
	EXPECT_EQ(ports, ports_present());
	EXPECT_TRUE(cables_work());
}
