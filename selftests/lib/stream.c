// SPDX-License-Identifier: GPL-2.0-or-later
#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <unistd.h>

#include "stream.h"

#define CHUNK		2048
#define FEED_LEVEL	256

static unsigned char stream_byte(const struct stream *stream, size_t at)
{
	unsigned int hash = (at + 1 + (stream->from->n << 24)) * 2654435761U;

	hash = (hash ^ hash >> 15) * 2654435761U;
	return (hash >> 24 & ~stream->clear) | stream->set;
}

static void stream_write(struct stream *stream, size_t most)
{
	unsigned char data[CHUNK];
	size_t size;
	ssize_t n;

	for (size = 0; size < most && size < CHUNK; size++)
		data[size] = stream_byte(stream, stream->sent + size);
	n = write(stream->from->fd, data, size);
	if (n >= 0)
		stream->sent += n;
	else if (errno != EAGAIN)
		stream->failed = !complain("ttyIO8%d: write: %m", stream->from->n);
}

static bool stream_read(struct stream *stream)
{
	size_t at = stream->received, due = stream->sent - at;
	unsigned char data[CHUNK];
	ssize_t n, i;

	n = read(stream->to->fd, data, due && due < CHUNK ? due : CHUNK);
	if (n <= 0)
		return (n && errno == EAGAIN) || complain("ttyIO8%d hung up", stream->to->n);

	for (i = 0; i < n; i++, at++)
		if (!due || data[i] != stream_byte(stream, at))
			return complain("ttyIO8%d: byte %zu is %#04x, not %#04x; %zu were sent",
					stream->to->n, at, data[i], stream_byte(stream, at),
					stream->sent);
	stream->received = at;
	return true;
}

void stream_feed(struct stream *stream)
{
	int queued = port_outq(stream->from);

	if (queued < FEED_LEVEL / 2)
		stream_write(stream, FEED_LEVEL - queued);
}

bool stream_run(struct stream *stream)
{
	struct pollfd wait[] = {
		{ .fd = stream->to->fd, .events = POLLIN },
		{ .fd = stream->from->fd, .events = POLLOUT },
	};

	while (!stream->failed) {
		size_t size = stream->size;
		bool more;

		if (stream->window && size > stream->received + stream->window)
			size = stream->received + stream->window;
		more = stream->sent < size;
		if (!more && stream->received == stream->sent)
			return true;

		/* A wake-up for every character would cost more than the driver does */
		if (stream->received < stream->sent && port_inq(stream->to) < CHUNK / 8)
			poll_sleep();
		if (poll(wait, 1 + more, TIMEOUT_POLLS * POLL_MS) <= 0)
			stream->failed = !complain("ttyIO8%d to ttyIO8%d: stuck at %zu of %zu",
						   stream->from->n, stream->to->n,
						   (size_t)stream->received, stream->sent);
		if (wait[0].revents && !stream_read(stream))
			stream->failed = true;
		if (more && wait[1].revents)
			stream_write(stream, size - stream->sent);
	}
	return false;
}

static pthread_rwlock_t gate = PTHREAD_RWLOCK_INITIALIZER;

static void *stream_thread(void *stream)
{
	pthread_rwlock_rdlock(&gate);
	pthread_rwlock_unlock(&gate);
	stream_run(stream);
	return NULL;
}

void stream_start(struct stream *stream)
{
	if (pthread_create(&stream->thread, NULL, stream_thread, stream))
		abort();
}

void stream_start_all(struct stream *streams, int count)
{
	pthread_rwlock_wrlock(&gate);
	while (count--)
		stream_start(streams++);
	pthread_rwlock_unlock(&gate);
}

bool stream_join(struct stream *stream)
{
	return !pthread_join(stream->thread, NULL) && !stream->failed;
}

bool stream_duplex(struct port *a, struct port *b, const struct stream *like)
{
	struct stream there = { a, b, like->size, like->clear, like->set };
	struct stream back = { b, a, like->size, like->clear, like->set };
	bool good;

	stream_start(&back);
	good = stream_run(&there);
	return stream_join(&back) && good;
}
