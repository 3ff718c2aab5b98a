// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Runs the user's command, and carries its streams and exit status over one
 * virtio port. The other end is tools/io8/vm/session.py.
 */
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <pty.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/signalfd.h>
#include <sys/wait.h>
#include <unistd.h>
#include <utmp.h>

#include "init.h"

enum frame_type {
	READY,		/* To the host: set-up is over. Back: start the command. */
	DATA,		/* Bytes of stream `fd`. None is the end of stdin. */
	TAKEN,		/* To the host: the last DATA is used up, send more. */
	WINDOW,		/* To the guest: a struct winsize. */
	CLOSE,		/* To the guest: nobody reads stream `fd` any longer. */
	EXIT,		/* To the host: status and taint, as text. Back: power off. */
};

#define HEADER_SIZE	4

struct frame {
	uint8_t type;
	uint8_t fd;
	uint16_t length;
	char data[32768 - HEADER_SIZE];
};

enum { PORT = 3, CHILDREN, WATCHED };

/* Our ends of the command's stdin, stdout and stderr, then the two above. */
static struct pollfd fds[WATCHED];
static struct frame input;
static size_t input_done;

static void transfer(bool out, void *buffer, size_t size)
{
	for (char *at = buffer; size;) {
		int port = fds[PORT].fd;
		ssize_t done = out ? write(port, at, size) : read(port, at, size);

		if (done < 0 && errno == EINTR)
			continue;
		if (done <= 0)
			fail("reach", "the host");
		at += done;
		size -= done;
	}
}

static void send_frame(struct frame *frame, enum frame_type type, int fd, size_t length)
{
	frame->type = type;
	frame->fd = fd;
	frame->length = length;
	transfer(true, frame, HEADER_SIZE + length);
}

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
		send_frame(&input, TAKEN, 0, 0);
	}
}

static enum frame_type receive_frame(void)
{
	struct frame frame;

	transfer(false, &frame, HEADER_SIZE);
	errno = EPROTO;
	if (frame.length > sizeof(frame.data) || frame.fd > 2)
		fail("understand", "the host");
	transfer(false, frame.data, frame.length);

	if (frame.type == WINDOW) {
		ioctl(fds[1].fd, TIOCSWINSZ, frame.data);
	} else if (frame.type == CLOSE || (frame.type == DATA && !frame.length)) {
		close_stream(frame.fd);
	} else if (frame.type == DATA) {
		memcpy(&input, &frame, HEADER_SIZE + frame.length);
		input_done = 0;
		fds[0].events = POLLOUT;
	}
	return frame.type;
}

static ssize_t forward(int fd)
{
	struct frame frame;
	ssize_t length = read(fds[fd].fd, frame.data, sizeof(frame.data));

	if (length > 0)
		send_frame(&frame, DATA, fd, length);
	else if (!length || errno != EAGAIN)
		close_stream(fd);
	return length;
}

/* Send what is buffered, but do not keep up with a process left running. */
static void drain(int fd)
{
	ssize_t left = fcntl(fds[fd].fd, F_GETPIPE_SZ), length;

	if (left < 0)
		left = 1 << 17;		/* More than a pty holds. */
	while (left > 0 && (length = forward(fd)) > 0)
		left -= length;
}

static void open_streams(const struct command *command, int theirs[3])
{
	int ends[2];

	if (command->terminal && openpty(&ends[0], &ends[1], NULL, NULL, NULL))
		fail("open", "a pty");

	for (int fd = 0; fd < 3; fd++) {
		bool backwards = !fd && !command->terminal;

		if (fd == 2 && command->merged) {
			fds[fd].fd = -1;
			theirs[fd] = theirs[1];
			break;
		}
		if ((fd == 2 || !command->terminal) && pipe(ends))
			fail("open", "a pipe");
		fds[fd].fd = fd == 1 && command->terminal ? dup(ends[0]) : ends[backwards];
		fds[fd].events = fd ? POLLIN : 0;
		theirs[fd] = ends[!backwards];
		fcntl(fds[fd].fd, F_SETFL, O_NONBLOCK);
	}
}

/*
 * Without a pty the command must not lead a session, or the first port that it
 * opened would become its controlling terminal.
 */
static pid_t start(const struct command *command, const int theirs[3])
{
	pid_t child = fork();
	sigset_t none;

	if (child < 0)
		fail("start", command->argv[0]);
	if (child)
		return child;

	if (command->terminal)
		login_tty(dup(theirs[0]));
	for (int fd = 0; fd < 3; fd++)
		dup2(theirs[fd], fd);
	closefrom(3);
	sigemptyset(&none);
	sigprocmask(SIG_SETMASK, &none, NULL);
	execvp(command->argv[0], command->argv);
	fprintf(stderr, "io8-vm: %s: %s\n", command->argv[0], strerror(errno));
	_exit(errno == ENOENT ? 127 : 126);
}

/* Reap all that have ended. Return the command's status, or -1 if it runs. */
static int reap(pid_t command)
{
	struct signalfd_siginfo info;
	int status;
	pid_t pid;

	if (read(fds[CHILDREN].fd, &info, sizeof(info)) < 0)
		fail("read", "a signal");
	while ((pid = waitpid(-1, &status, WNOHANG)) > 0)
		if (pid == command)
			return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
	return -1;
}

static int serve(pid_t command)
{
	int status = -1;

	while (status < 0) {
		if (poll(fds, WATCHED, -1) < 0)
			continue;
		if (fds[0].revents & POLLOUT)
			feed_stdin();
		else if (fds[0].revents)
			close_stream(0);
		for (int fd = 1; fd < 3; fd++)
			if (fds[fd].revents)
				forward(fd);
		if (fds[PORT].revents)
			receive_frame();
		if (fds[CHILDREN].revents)
			status = reap(command);
	}
	return status;
}

static unsigned long kernel_taint(void)
{
	FILE *file = fopen("/proc/sys/kernel/tainted", "r");
	unsigned long taint;

	return file && fscanf(file, "%lu", &taint) == 1 ? taint : 0;
}

static void exchange(enum frame_type type, const char *text)
{
	struct frame frame;

	send_frame(&frame, type, 0, sprintf(frame.data, "%s", text));
	while (receive_frame() != type)
		;
}

void relay(const char *port, const struct command *command)
{
	int theirs[3], status;
	sigset_t signals;
	char result[48];
	pid_t child;

	sigemptyset(&signals);
	sigaddset(&signals, SIGCHLD);
	sigprocmask(SIG_BLOCK, &signals, NULL);
	fds[CHILDREN] = (struct pollfd){ signalfd(-1, &signals, 0), POLLIN, 0 };
	fds[PORT] = (struct pollfd){ open(port, O_RDWR), POLLIN, 0 };
	if (fds[PORT].fd < 0 || fds[CHILDREN].fd < 0)
		fail("open", port);

	open_streams(command, theirs);
	exchange(READY, "");
	child = start(command, theirs);
	/* The pty stays open here, so that a moment with no user does not end it. */
	for (int fd = command->terminal ? 2 : 0; fd < (command->merged ? 2 : 3); fd++)
		close(theirs[fd]);

	status = serve(child);
	drain(1);
	drain(2);
	sync();
	/* Writes to the port are queued: wait until the host has seen them all. */
	snprintf(result, sizeof(result), "%d %lu", status, kernel_taint());
	exchange(EXIT, result);
}
