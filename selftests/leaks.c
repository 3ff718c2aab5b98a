// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * kmemleak finds nothing. Run this after the other programs.
 */
#include "lib/harness.h"

#include "lib/machine.h"

#define KMEMLEAK	"/sys/kernel/debug/kmemleak"

/* It ignores what is younger than this */
#define MIN_AGE_SECONDS	5

TEST(kernel_has_leaked_nothing)
{
	if (access(KMEMLEAK, F_OK))
		SKIP(return, "the kernel has no CONFIG_DEBUG_KMEMLEAK");

	/* An object must look the same in two scans */
	ASSERT_EQ(0, file_write(KMEMLEAK, "scan"));
	sleep(MIN_AGE_SECONDS + 1);
	ASSERT_EQ(0, file_write(KMEMLEAK, "scan"));
	EXPECT_EQ(0, file_count(KMEMLEAK, "unreferenced object"))
		EXPECT_EQ(0, system("sed 's/^/# /' " KMEMLEAK));
}

TEST_HARNESS_MAIN
