/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The one I/O port of QEMU's virtual-time device; see Documentation/time.rst */
#ifndef IO8_TIME_REGS_H
#define IO8_TIME_REGS_H

#define TIME_PORT		0x50c

/* Read */
#define TIME_ALWAYS_PACED	0x01
#define TIME_INPUT_IS_FILE	0x02	/* A read of the host's stdin never blocks. */
#define TIME_LINES_BUSY		0x04	/* A line has an event pending. */

/* Write */
#define TIME_RUN		0	/* Leap over idle time. */
#define TIME_PACE		1	/* Go no faster than the host's clock. */
#define TIME_AWAIT_INPUT	2	/* Pace, and hold if the lines are idle. */
#define TIME_AWAIT_HOST		3	/* Hold. */

/*
 * The guest may notice a wait for stdin this late. So when pacing starts, the
 * device holds it for the time since the last TIME_RUN, up to this limit.
 */
#define TIME_MAX_LATE_NS	100000000

#endif
