// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The time of day. The host stamps the files that the guest writes to it, and
 * make warns of a stamp that is in the future. So the guest's clock may be a
 * little ahead of the host's, but not behind.
 */
#include <sys/param.h>
#include <sys/timex.h>
#include <time.h>

#include "date.h"
#include "fail.h"

#define SECOND		1000000000LL
/* This covers a second's drift, and the time that a frame takes to arrive. */
#define LEAD		(SECOND / 100)
/* A longer round trip means that the host was stopped on the way. */
#define MAX_ROUND_TRIP	(SECOND / 4)

/* The time of day minus uptime(), unless the command has set the date. */
static int64_t offset;

int64_t uptime(void)
{
	struct timespec now;

	clock_gettime(CLOCK_BOOTTIME, &now);
	return now.tv_sec * SECOND + now.tv_nsec;
}

static void step(int64_t by)
{
	/* The fraction may not be negative, and ADJ_NANO would stay in force. */
	int64_t fraction = (by % SECOND + SECOND) % SECOND;
	struct timex request = {
		.modes = ADJ_SETOFFSET,
		.time = { (by - fraction) / SECOND, fraction / 1000 },
	};

	if (adjtimex(&request) < 0)
		fail("set", "the clock");
	offset += by;
}

/* The host read its clock at some moment after the uptime `asked`. */
void date_set(int64_t host, int64_t asked)
{
	struct timespec day;
	int64_t now;

	clock_gettime(CLOCK_REALTIME, &day);
	now = uptime();
	offset = day.tv_sec * SECOND + day.tv_nsec - now;
	step(host + MIN(now - asked, MAX_ROUND_TRIP) + LEAD - (now + offset));
}

/* Make up for a slow clock, or for a time in which QEMU was paused. */
void date_follow(int64_t host)
{
	int64_t lead = uptime() + offset - host;

	if (lead < LEAD / 2)
		step(LEAD - lead);
}
