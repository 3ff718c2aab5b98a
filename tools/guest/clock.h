/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef IO8_CLOCK_H
#define IO8_CLOCK_H

#include <poll.h>

/* Let no virtual time pass until the runner's answer can be read from port. */
void await_host(int port);

/* On virtual time, sleep until the kernel has done what its boot left for later. */
void clock_finish_boot(void);

/*
 * If nothing on the host can affect the run, sleep until a round time. The
 * command then meets the kernel's timers at the same points in every run.
 */
void clock_align(void);

/*
 * poll(), while keeping virtual time from racing ahead of a command that waits
 * for stdin. fds[0] is our end of stdin, with no events while we have nothing
 * to write to it. It may return with nothing ready.
 */
int poll_for_input(struct pollfd *fds, nfds_t count);

#endif
