/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The one I/O port of QEMU's virtual-time device; see Documentation/time.rst */
#ifndef IO8_TIME_REGS_H
#define IO8_TIME_REGS_H

#define TIME_PORT		0x50c

/* Read */
#define TIME_ALWAYS_PACED	0x01
#define TIME_INPUT_IS_FILE	0x02	/* A read of the host's stdin never blocks. */

/* Write */
#define TIME_RUN		0	/* Leap over idle time. */
#define TIME_PACE		1	/* Go no faster than the host's clock. */
#define TIME_AWAIT_INPUT	2	/* Pace, and hold if the lines are idle. */
#define TIME_AWAIT_HOST		3	/* Hold. */

#endif
