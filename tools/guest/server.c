// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Carries the requests of io8-line to tools/io8/line/service.py, one at a time,
 * and keeps /dev up to date. One thread does both, so that a reply never
 * overtakes the uevents that its command caused. It is not the relay's thread,
 * which blocks while nobody reads the command's output.
 */
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "clock.h"
#include "devices.h"
#include "fail.h"
#include "files.h"
#include "host.h"
#include "line.h"
#include "server.h"

#define NO_USB_DRIVER "the guest's USB driver has not noticed the change"

enum message_type {
	COMMAND,	/* To the host: a request. To the guest: its reply. */
	SETTLE,		/* To the guest: handle the pending uevents. Reply: done. */
	HELLO,		/* To the host: the port is open. */
	ADAPTERS,	/* To the guest: wait for this mask of adapters. To the host: ask. */
};

static struct {
	struct {
		uint32_t type;
		uint32_t length;
	} header;
	char data[LONGEST_REPLY];
} message;

enum { UEVENTS, HOST, CALLER, NUM_FDS };

/* fds[CALLER] is the listener, an accepted caller, or -1 while the host replies. */
static struct pollfd fds[NUM_FDS];
static int listener, caller = -1;
static bool adapters_failed;

static void send_message(enum message_type type, size_t length)
{
	message.header.type = type;
	message.header.length = length;
	host_write(fds[HOST].fd, &message, sizeof(message.header) + length);
}

static void next_caller(void)
{
	close(caller);
	caller = -1;
	fds[CALLER].fd = listener;
}

static void from_caller(void)
{
	ssize_t length;

	if (caller < 0) {
		caller = accept4(listener, NULL, NULL, SOCK_CLOEXEC | SOCK_NONBLOCK);
		if (caller >= 0)
			fds[CALLER].fd = caller;
		return;
	}
	length = recv(caller, message.data, LONGEST_REQUEST, MSG_TRUNC);
	if (length <= 0 || length > LONGEST_REQUEST) {
		next_caller();
		return;
	}
	send_message(COMMAND, length);
	fds[CALLER].fd = -1;
	await_host(fds[HOST].fd);
}

static void from_host(void)
{
	uint32_t adapters;

	host_read(fds[HOST].fd, &message.header, sizeof(message.header));
	errno = EPROTO;
	if (message.header.length > sizeof(message.data))
		fail("understand", "the host");
	host_read(fds[HOST].fd, message.data, message.header.length);

	/* The message that it holds back follows at once. */
	if (message.header.type == ADAPTERS) {
		memcpy(&adapters, message.data, sizeof(adapters));
		adapters_failed = !devices_await_adapters(adapters);
		return;
	}
	if (adapters_failed)
		message.header.length = sprintf(message.data, "%c%s", FAILED, NO_USB_DRIVER);
	adapters_failed = false;

	devices_settle();
	if (message.header.type == SETTLE) {
		send_message(SETTLE, 0);
	} else if (fds[CALLER].fd < 0) {
		send(caller, message.data, message.header.length, MSG_NOSIGNAL);
		next_caller();
	}
}

static void *serve(void *unused)
{
	/* Run before the program that made a port appear goes on to use it. */
	struct sched_param priority = { .sched_priority = 1 };

	pthread_setschedparam(pthread_self(), SCHED_FIFO, &priority);
	for (;;) {
		if (poll(fds, NUM_FDS, -1) < 0)
			continue;
		if (fds[UEVENTS].revents)
			devices_settle();
		if (fds[HOST].revents)
			from_host();
		if (fds[CALLER].revents)
			from_caller();
	}
	return unused;
}

/* The host may have unplugged one already, or may do so during the first wait. */
static void await_first_adapters(void)
{
	for (int tries = 0; tries < 2; tries++) {
		send_message(ADAPTERS, 0);
		await_host(fds[HOST].fd);
		from_host();
		if (!adapters_failed)
			return;
	}
	errno = ENODEV;
	fail("find", "the USB adapters, which need xhci_pci and ftdi_sio");
}

void line_serve(const char *port, int uevents, bool adapters)
{
	struct sockaddr_un address = { AF_UNIX, LINE_SOCKET };
	pthread_attr_t attributes;
	pthread_t thread;
	sigset_t signals;

	make_parents(address.sun_path);
	listener = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0);
	if (listener < 0 || bind(listener, (struct sockaddr *)&address, sizeof(address)) ||
	    chmod(LINE_SOCKET, 0666) || listen(listener, SOMAXCONN))
		fail("listen on", LINE_SOCKET);

	fds[UEVENTS] = (struct pollfd){ uevents, POLLIN, 0 };
	fds[CALLER] = (struct pollfd){ listener, POLLIN, 0 };
	fds[HOST] = (struct pollfd){ open(port, O_RDWR | O_CLOEXEC), POLLIN, 0 };
	if (fds[HOST].fd < 0)
		fail("open", port);
	if (adapters)
		await_first_adapters();
	send_message(HELLO, 0);

	/* Only the relay's thread may take SIGCHLD. */
	sigemptyset(&signals);
	sigaddset(&signals, SIGCHLD);
	pthread_attr_init(&attributes);
	pthread_attr_setsigmask_np(&attributes, &signals);
	errno = pthread_create(&thread, &attributes, serve, NULL);
	if (errno)
		fail("serve", port);
}
