// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Each allocation of a probe fails in its turn. Few ports make for few turns.
 */
#include "lib/rounds.h"

#define FAILSLAB	"/sys/kernel/debug/failslab/"
#define FAIL_NTH	"/proc/self/fail-nth"

/*
 * A port's sysfs files take hundreds of allocations, and all look alike to the
 * driver. So count only those that are this many calls from it at most.
 */
#define DEPTH		"10"

static bool set_address(const char *path, unsigned long address)
{
	char text[32];

	snprintf(text, sizeof(text), "%#lx", address);
	return !file_write(path, text);
}

/* A driver that is built in has no range, and gets every allocation */
static bool aim_at_the_modules(void)
{
	unsigned long first = ULONG_MAX, last = 0, size, start;
	FILE *file = fopen("/proc/modules", "r");
	char line[256];

	while (file && fgets(line, sizeof(line), file)) {
		if (strncmp(line, "io8", 3) ||
		    sscanf(line, "%*s %lu %*s %*s %*s %lx", &size, &start) != 2)
			continue;
		first = start < first ? start : first;
		last = start + size > last ? start + size : last;
	}
	if (file)
		fclose(file);
	return !last || (set_address(FAILSLAB "require-start", first) &&
			 set_address(FAILSLAB "require-end", last) &&
			 !file_write(FAILSLAB "stacktrace-depth", DEPTH));
}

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
	ASSERT_TRUE(aim_at_the_modules());
	ASSERT_TRUE(bridge_find(&bridge, 0));
	ASSERT_EQ(0, bridge_tell(&bridge, "unbind"));

	for (nth = 1; bind_failing(&bridge, nth, &err); nth++) {
		/* Print progress, or the host would time the test out */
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
