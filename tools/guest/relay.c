// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Runs the user's command, and carries its streams and exit status over the
 * control port.
 */
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <pty.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/signalfd.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>
#include <utmp.h>

#include "clock.h"
#include "control.h"
#include "date.h"
#include "fail.h"
#include "forward.h"
#include "program.h"
#include "relay.h"
#include "report.h"

enum { PORT = 3, CHILDREN, NUM_FDS };

/* Entries 0 to 2 are our ends of the command's stdin, stdout and stderr. */
static struct pollfd fds[NUM_FDS];
static struct frame input;
static size_t input_done;

static pid_t child;
static int status = -1;		/* The command's exit status, once it has ended. */
static pid_t signalled;		/* The process group that the host's signal went to. */

static void close_stream(int fd)
{
	close(fds[fd].fd);
	fds[fd].fd = -1;
}

static void feed_stdin(void)
{
	ssize_t done = write(fds[0].fd, input.data + input_done, input.length - input_done);

	if (done >= 0)
		input_done += done;
	else if (errno != EAGAIN)
		close_stream(0);
	if (input_done == input.length) {
		fds[0].events = 0;
		control_send(&input, TAKEN, 0, 0);
	}
}

/* As a terminal or timeout(1) does, signal the whole process group. */
static void signal_command(int number)
{
	pid_t foreground = tcgetpgrp(fds[1].fd);

	if (status < 0)
		signalled = getpgid(child);
	if (signalled <= 0)
		return;
	/* kill(-1) would signal every process, so name our own group as 0. */
	kill(signalled == 1 ? 0 : -signalled, number);
	kill(signalled == 1 ? 0 : -signalled, SIGCONT);
	if (foreground > 1 && foreground != signalled)
		kill(-foreground, number);
}

static int64_t time_in(const struct frame *frame)
{
	int64_t time;

	memcpy(&time, frame->data, sizeof(time));
	return time;
}

static void handle_frame(void)
{
	struct frame frame;

	control_receive(&frame);
	if (frame.type == WINDOW) {
		ioctl(fds[1].fd, TIOCSWINSZ, frame.data);
	} else if (frame.type == CLOSE || (frame.type == DATA && !frame.length)) {
		close_stream(frame.fd);
	} else if (frame.type == DATA) {
		memcpy(&input, &frame, HEADER_SIZE + frame.length);
		input_done = 0;
		fds[0].events = POLLOUT;
	} else if (frame.type == CLOCK) {
		date_follow(time_in(&frame));
		control_send_text(CLOCK, "");
	} else if (frame.type == SIGNAL) {
		signal_command(frame.data[0]);
	} else if (frame.type == REPORT) {
		report_processes();
	}
}

static ssize_t forward(int fd)
{
	struct frame frame;
	ssize_t length = read(fds[fd].fd, frame.data, sizeof(frame.data));

	if (length > 0)
		control_send(&frame, DATA, fd, length);
	else if (!length || errno != EAGAIN)
		close_stream(fd);
	return length;
}

/* Send at most one buffer's worth, as a background process may write for ever. */
static void drain(int fd)
{
	ssize_t left = fcntl(fds[fd].fd, F_GETPIPE_SZ), length;

	if (left < 0)
		left = 1 << 17;		/* A pty holds less than this. */
	while (left > 0 && (length = forward(fd)) > 0)
		left -= length;
}

static void open_streams(const struct command *command, int child_fds[3])
{
	int ends[2];

	if (command->terminal && openpty(&ends[0], &ends[1], NULL, NULL, NULL))
		fail("open", "a pty");

	for (int fd = 0; fd < 3; fd++) {
		bool we_write = !fd && !command->terminal;

		if (fd == 2 && command->merged) {
			fds[fd].fd = -1;
			child_fds[fd] = child_fds[1];
			break;
		}
		if ((fd == 2 || !command->terminal) && pipe(ends))
			fail("open", "a pipe");
		fds[fd].fd = fd == 1 && command->terminal ? dup(ends[0]) : ends[we_write];
		fds[fd].events = fd ? POLLIN : 0;
		child_fds[fd] = ends[!we_write];
		fcntl(fds[fd].fd, F_SETFL, O_NONBLOCK);
		/* The command must be able to open /dev/stdout even if it changes user. */
		if (fchown(child_fds[fd], command->uid, -1) || fchmod(child_fds[fd], 0666))
			fail("hand over", "the streams");
	}
}

static void inherit(const struct command *command)
{
	char **limit = command->limits;
	sigset_t blocked;

	umask(command->umask);
	sigemptyset(&blocked);
	for (int number = 1; number <= 64; number++) {
		signal(number, command->ignored >> (number - 1) & 1 ? SIG_IGN : SIG_DFL);
		if (command->blocked >> (number - 1) & 1)
			sigaddset(&blocked, number);
	}
	sigprocmask(SIG_SETMASK, &blocked, NULL);
	for (int resource = 0; *limit; resource++, limit += 2)
		setrlimit(resource, &(struct rlimit){ atoll(limit[0]), atoll(limit[1]) });
}

/*
 * Without a pty the command must not lead a session, or the first port that it
 * opened would become its controlling terminal.
 */
static void start(const struct command *command, const int child_fds[3])
{
	child = fork();
	if (child < 0)
		fail("start", command->argv[0]);
	if (child)
		return;

	clock_align();
	if (command->terminal)
		login_tty(dup(child_fds[0]));
	for (int fd = 0; fd < 3; fd++)
		dup2(child_fds[fd], fd);
	closefrom(3);
	inherit(command);
	if (!setgid(command->gid) && !setuid(command->uid))
		program_run(command->argv);
	perror("io8-vm: cannot change the user");
	_exit(126);
}

static void reap(void)
{
	struct signalfd_siginfo info;
	pid_t pid;
	int how;

	if (read(fds[CHILDREN].fd, &info, sizeof(info)) < 0)
		fail("read", "a signal");
	while ((pid = waitpid(-1, &how, WNOHANG)) > 0)
		if (pid == child && status < 0)
			status = WIFEXITED(how) ? WEXITSTATUS(how) : 128 + WTERMSIG(how);
}

/* After a signal, wait for the whole group: a shell exits before its children. */
static bool running(void)
{
	siginfo_t info;

	return status < 0 ||
	       (signalled > 0 && !waitid(P_PGID, signalled, &info, WEXITED | WNOHANG | WNOWAIT));
}

static void serve(void)
{
	while (running()) {
		if (poll_for_input(fds, NUM_FDS) <= 0)
			continue;
		if (fds[0].revents & POLLOUT)
			feed_stdin();
		else if (fds[0].revents)
			close_stream(0);
		for (int fd = 1; fd < 3; fd++)
			if (fds[fd].revents)
				forward(fd);
		if (fds[PORT].revents)
			handle_frame();
		if (fds[CHILDREN].revents)
			reap();
	}
}

static unsigned long kernel_taint(void)
{
	FILE *file = fopen("/proc/sys/kernel/tainted", "r");
	unsigned long taint;

	return file && fscanf(file, "%lu", &taint) == 1 ? taint : 0;
}

static void wait_for_start(void)
{
	int64_t asked = uptime();
	struct frame frame;

	control_send_text(READY, "");
	do {
		control_receive(&frame);
		if (frame.type == WINDOW)
			ioctl(fds[1].fd, TIOCSWINSZ, frame.data);
	} while (frame.type != READY);
	date_set(time_in(&frame), asked);
}

/* Writes to the port are queued: wait until the host has seen them all. */
static void finish(void)
{
	struct frame frame;

	control_send(&frame, EXIT, 0, sprintf(frame.data, "%d %lu", status, kernel_taint()));
	do {
		control_receive(&frame);
	} while (frame.type != EXIT);
}

void relay(const struct command *command)
{
	sigset_t signals;
	int child_fds[3];

	sigemptyset(&signals);
	sigaddset(&signals, SIGCHLD);
	sigprocmask(SIG_BLOCK, &signals, NULL);
	fds[CHILDREN] = (struct pollfd){ signalfd(-1, &signals, 0), POLLIN, 0 };
	fds[PORT] = (struct pollfd){ control_port, POLLIN, 0 };
	if (fds[CHILDREN].fd < 0)
		fail("watch", command->argv[0]);

	open_streams(command, child_fds);
	wait_for_start();
	start(command, child_fds);
	/* Keep the pty open here, or it would hang up whenever no process has it open. */
	for (int fd = command->terminal ? 2 : 0; fd < (command->merged ? 2 : 3); fd++)
		close(child_fds[fd]);

	serve();
	drain(1);
	drain(2);
	forward_finish();
	sync();
	finish();
}
