// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The guest's half of --forward. It accepts TCP connections and relays them all
 * over one virtio port. tools/io8/vm/run/forward.py describes the frames.
 */
#include <arpa/inet.h>
#include <errno.h>
#include <fcntl.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "fail.h"
#include "forward.h"
#include "host.h"

#define CHUNK		32760
/* Both fit in the usual limit of 1024 descriptors. Further clients wait. */
#define MAX_PORTS	256
#define MAX_CONNECTIONS	512
/* At the end, wait up to six periods of five seconds, while data still moves. */
#define FINISH_PERIOD	5
#define FINISH_PERIODS	6

enum frame_type { HELLO, OPEN, DATA, ACK, END, RESET };

static struct {
	struct {
		uint16_t type;
		uint16_t length;
		uint32_t id;
	} header;
	char data[CHUNK];
} frame;

static struct connection {
	int fd;
	uint32_t id;
	char *pending;		/* Data from the host that the socket has yet to take */
	size_t written, length;
	bool unacked, sent_end, got_end, write_failed;
} connections[MAX_CONNECTIONS];

/* The listeners follow these two in fds[], and then come the connections. */
enum { HOST, FINISH, LISTENERS };

static struct pollfd fds[LISTENERS + MAX_PORTS + MAX_CONNECTIONS];
static uint16_t port_numbers[MAX_PORTS];
static int num_ports, num_connections;
static pthread_t thread;
static atomic_bool got_ack;

static void send_frame(enum frame_type type, uint32_t id, size_t length)
{
	frame.header = (typeof(frame.header)){ type, length, id };
	host_write(fds[HOST].fd, &frame, sizeof(frame.header) + length);
}

static void remove_connection(struct connection *c, bool reset)
{
	struct linger linger = { .l_onoff = reset };

	setsockopt(c->fd, SOL_SOCKET, SO_LINGER, &linger, sizeof(linger));
	close(c->fd);
	free(c->pending);
	*c = connections[--num_connections];
}

/* After a failed write, the reset waits until the socket's own data has gone. */
static void remove_if_done(struct connection *c)
{
	if (!c->sent_end || !(c->got_end || c->write_failed))
		return;
	if (c->write_failed)
		send_frame(RESET, c->id, 0);
	remove_connection(c, false);
}

static void write_socket(struct connection *c)
{
	ssize_t done = send(c->fd, c->pending + c->written, c->length - c->written, MSG_NOSIGNAL);

	if (done >= 0)
		c->written += done;
	else if (errno != EAGAIN)
		c->write_failed = true;
	if (c->written < c->length && !c->write_failed)
		return;
	free(c->pending);
	c->pending = NULL;
	/* Acknowledge lost data too, or two failed sides would wait for each other. */
	send_frame(ACK, c->id, 0);
}

static void serve_connection(struct connection *c)
{
	if (c->pending)
		write_socket(c);
	if (!c->unacked && !c->sent_end) {
		ssize_t length = read(c->fd, frame.data, CHUNK);

		if (length < 0 && errno != EAGAIN) {
			send_frame(RESET, c->id, 0);
			remove_connection(c, false);
			return;
		}
		c->unacked = length > 0;
		c->sent_end = !length;
		if (length >= 0)
			send_frame(length ? DATA : END, c->id, length);
	}
	remove_if_done(c);
}

static void from_host(void)
{
	struct connection *c = connections;

	host_read(fds[HOST].fd, &frame.header, sizeof(frame.header));
	errno = EPROTO;
	if (frame.header.length > CHUNK)
		fail("understand", "the host");
	host_read(fds[HOST].fd, frame.data, frame.header.length);

	while (c < connections + num_connections && c->id != frame.header.id)
		c++;
	if (c == connections + num_connections)
		return;
	switch (frame.header.type) {
	case DATA:
		c->written = 0;
		c->length = frame.header.length;
		c->pending = malloc(c->length);
		if (!c->pending)
			fail("forward", "a connection");
		memcpy(c->pending, frame.data, c->length);
		break;
	case ACK:
		c->unacked = false;
		got_ack = true;
		break;
	case END:
		c->got_end = true;
		shutdown(c->fd, SHUT_WR);
		break;
	default:
		remove_connection(c, true);
		return;
	}
	serve_connection(c);
}

static void accept_connection(int port)
{
	static uint32_t last_id;
	int fd = accept4(fds[LISTENERS + port].fd, NULL, NULL, SOCK_CLOEXEC | SOCK_NONBLOCK);

	if (fd < 0)
		return;
	setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){ 1 }, sizeof(int));
	connections[num_connections++] = (struct connection){ .fd = fd, .id = ++last_id };
	memcpy(frame.data, &port_numbers[port], sizeof(*port_numbers));
	send_frame(OPEN, last_id, sizeof(*port_numbers));
}

/* Fill in fds[]. Return whether the host has yet to acknowledge any data. */
static bool prepare_poll(struct pollfd *sockets)
{
	bool unacked = false;

	for (int i = 0; i < num_ports; i++)
		fds[LISTENERS + i].events = num_connections < MAX_CONNECTIONS ? POLLIN : 0;
	for (int i = 0; i < num_connections; i++) {
		const struct connection *c = &connections[i];
		int events = (c->pending ? POLLOUT : 0) | (c->unacked || c->sent_end ? 0 : POLLIN);

		sockets[i] = (struct pollfd){ events ? c->fd : -1, events, 0 };
		unacked |= c->unacked;
	}
	return unacked;
}

static void *serve(void *unused)
{
	struct pollfd *sockets = fds + LISTENERS + num_ports;

	for (;;) {
		bool may_finish = !prepare_poll(sockets) && !fds[FINISH].events;

		if (!poll(fds, sockets + num_connections - fds, may_finish ? 0 : -1))
			return unused;
		if (fds[FINISH].revents)
			fds[FINISH].events = 0;
		/* Go backwards, as a removal moves the last connection into the gap. */
		for (int i = num_connections - 1; i >= 0; i--)
			if (sockets[i].revents)
				serve_connection(&connections[i]);
		if (fds[HOST].revents)
			from_host();
		for (int i = 0; i < num_ports && num_connections < MAX_CONNECTIONS; i++)
			if (fds[LISTENERS + i].revents)
				accept_connection(i);
	}
}

static void add_listener(const char *port)
{
	struct sockaddr_in address = {
		.sin_family = AF_INET,
		.sin_port = htons(atoi(port)),
		.sin_addr.s_addr = htonl(INADDR_LOOPBACK),
	};
	int fd = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);

	if (fd < 0 || bind(fd, (struct sockaddr *)&address, sizeof(address)) ||
	    listen(fd, SOMAXCONN))
		fail("forward the port", port);
	port_numbers[num_ports] = atoi(port);
	fds[LISTENERS + num_ports++].fd = fd;
}

void forward_start(const char *path, char **ports)
{
	pthread_attr_t attributes;
	sigset_t signals;

	while (*ports && num_ports < MAX_PORTS)
		add_listener(*ports++);
	fds[HOST] = (struct pollfd){ open(path, O_RDWR | O_CLOEXEC), POLLIN, 0 };
	fds[FINISH] = (struct pollfd){ eventfd(0, EFD_CLOEXEC), POLLIN, 0 };
	if (fds[HOST].fd < 0 || fds[FINISH].fd < 0)
		fail("open", path);
	send_frame(HELLO, 0, 0);

	sigfillset(&signals);
	pthread_attr_init(&attributes);
	pthread_attr_setsigmask_np(&attributes, &signals);
	errno = pthread_create(&thread, &attributes, serve, NULL);
	if (errno)
		fail("serve", path);
}

void forward_finish(void)
{
	struct timespec limit;

	if (!num_ports)
		return;
	eventfd_write(fds[FINISH].fd, 1);
	clock_gettime(CLOCK_MONOTONIC, &limit);
	for (int i = 0; i < FINISH_PERIODS; i++) {
		got_ack = false;
		limit.tv_sec += FINISH_PERIOD;
		if (!pthread_clockjoin_np(thread, NULL, CLOCK_MONOTONIC, &limit) || !got_ack)
			break;
	}
}
