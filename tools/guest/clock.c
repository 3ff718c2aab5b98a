// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The guest's part in --time virtual. To QEMU, a guest that sleeps and one that
 * waits for stdin are both idle, but the clock may leap only for the first.
 */
#include <fcntl.h>
#include <signal.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/param.h>
#include <time.h>
#include <unistd.h>

#include "clock.h"
#include "fail.h"
#include "io_port.h"
#include "time_regs.h"
#include "waiters.h"

#define NS_PER_MS	1000000
#define NS_PER_S	1000000000

/* A reader gets this long to block, or to act on what it has read. */
#define SETTLE_NS	200000

/* This is a whole number of timer ticks, and enough for RCU's pending callbacks. */
#define ALIGN_NS	(100 * NS_PER_MS)

/* Scan /proc less often the longer stdin has been idle. */
#define IDLE_PER_SCAN	16

/*
 * The variable comes from the kernel's command line. The first call is made
 * before init starts its second thread or replaces its environment.
 */
static bool time_is_virtual(void)
{
	static int virtual = -1;

	if (virtual < 0)
		virtual = getenv("io8_virtual_time") && !ioperm(TIME_PORT, 1, false);
	return virtual;
}

/* The command must not inherit access to the port, so callers drop it again. */
static void enable_port(void)
{
	if (ioperm(TIME_PORT, 1, true))
		fail("reach", "the clock");
}

static int device_flags(void)
{
	int flags;

	enable_port();
	flags = inb(TIME_PORT);
	ioperm(TIME_PORT, 1, false);
	return flags;
}

/* An interrupt ends a hold, so poll fds immediately before asking for one. */
static void send_command(int command, struct pollfd *fds, nfds_t count)
{
	enable_port();
	if (command == TIME_RUN || !poll(fds, count, 0))
		outb(command, TIME_PORT);
	ioperm(TIME_PORT, 1, false);
}

static int hold_until_ready(struct pollfd *fds, nfds_t count)
{
	int ready;

	while (!(ready = poll(fds, count, 0)))
		send_command(TIME_AWAIT_HOST, fds, count);
	return ready;
}

void await_host(int port)
{
	if (time_is_virtual())
		hold_until_ready(&(struct pollfd){ port, POLLIN, 0 }, 1);
}

static int64_t now(void)
{
	struct timespec time;

	clock_gettime(CLOCK_MONOTONIC, &time);
	return (int64_t)time.tv_sec * NS_PER_S + time.tv_nsec;
}

/* Sleep for at least @ns, until the clock is a multiple of @ns. */
static void sleep_to_multiple(int64_t ns)
{
	int64_t end = (now() / ns + 2) * ns;

	clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME,
			&(struct timespec){ end / NS_PER_S, end % NS_PER_S }, NULL);
}

/* Linux refines the TSC's rate after a second, and stops all CPUs to switch to it. */
void clock_finish_boot(void)
{
	if (time_is_virtual() && !(device_flags() & TIME_ALWAYS_PACED))
		sleep_to_multiple(NS_PER_S);
}

void clock_align(void)
{
	if (time_is_virtual() &&
	    (device_flags() & (TIME_ALWAYS_PACED | TIME_INPUT_IS_FILE)) == TIME_INPUT_IS_FILE)
		sleep_to_multiple(ALIGN_NS);
}

static void interrupt_poll(int number)
{
	(void)number;
}

/* Linux signals a pipe's writer at each read(), even one that has to wait. */
static void signal_reads(int pipe)
{
	struct f_owner_ex owner = { F_OWNER_TID, gettid() };
	sigset_t io;

	sigemptyset(&io);
	sigaddset(&io, SIGIO);
	sigprocmask(SIG_BLOCK, &io, NULL);
	signal(SIGIO, interrupt_poll);
	fcntl(pipe, F_SETOWN_EX, &owner);
	fcntl(pipe, F_SETFL, fcntl(pipe, F_GETFL) | O_ASYNC);
}

static int poll_until_read(struct pollfd *fds, nfds_t count, int64_t ns)
{
	struct timespec timeout = { ns / NS_PER_S, ns % NS_PER_S };
	sigset_t blocked;

	sigprocmask(SIG_BLOCK, NULL, &blocked);
	sigdelset(&blocked, SIGIO);
	return ppoll(fds, count, &timeout, &blocked);
}

static int64_t last_read;

/*
 * Only a process that runs can start to wait for stdin. While none runs and the
 * lines are idle, the next to run is woken by its own timer, or by one of the
 * kernel's, such as VTIME's, which /proc does not list.
 */
static int64_t longest_safe_wait(const struct waiters *waiters)
{
	static int64_t last_active;
	bool busy = waiters->for_stdin || waiters->running || device_flags() & TIME_LINES_BUSY;
	int64_t to_timer = busy ? 0 : time_to_timer();
	int64_t time = now(), idle;

	if (to_timer < TIME_MAX_LATE_NS)
		last_active = time;
	idle = time - MAX(last_active, last_read);
	return MAX(MIN(to_timer, idle / IDLE_PER_SCAN), TIME_MAX_LATE_NS);
}

/* Tell the device what the command waits for. Return the time until the next scan. */
static int64_t scan(struct pollfd *fds, nfds_t count)
{
	struct waiters waiters = find_waiters(fds[0].fd);
	int64_t limit = longest_safe_wait(&waiters);
	int64_t wait = SETTLE_NS + (now() - last_read) / IDLE_PER_SCAN;

	if (!waiters.for_stdin) {
		send_command(TIME_RUN, fds, count);
	} else if (waiters.for_other || time_to_timer() != NO_TIMER) {
		send_command(TIME_PACE, fds, count);
	} else {
		send_command(TIME_AWAIT_INPUT, fds, count);
		limit = NS_PER_MS;
	}
	return MIN(wait, limit);
}

/* The kernel does not report a poll() of stdin, so scan /proc periodically. */
static int watch_stdin(struct pollfd *fds, nfds_t count)
{
	static int64_t next_scan;
	int ready;

	if (!last_read) {
		signal_reads(fds[0].fd);
		last_read = now();
		next_scan = last_read + SETTLE_NS;
	}
	if (now() >= next_scan) {
		next_scan = scan(fds, count);
		next_scan += now();
	}

	ready = poll_until_read(fds, count, MAX(next_scan - now(), 0));
	if (ready < 0) {
		last_read = now();
		next_scan = MIN(next_scan, last_read + SETTLE_NS);
	}
	return ready;
}

int poll_for_input(struct pollfd *fds, nfds_t count)
{
	static int flags = -1;

	if (!time_is_virtual())
		return poll(fds, count, -1);
	if (flags < 0)
		flags = device_flags();
	if (flags & TIME_ALWAYS_PACED)
		return poll(fds, count, -1);
	if (fds[0].fd < 0 || fds[0].events) {
		send_command(TIME_RUN, fds, count);
		return poll(fds, count, -1);
	}
	if (flags & TIME_INPUT_IS_FILE)
		return hold_until_ready(fds, count);
	return watch_stdin(fds, count);
}
