/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Bytes from one port to another, each checked as it arrives. They depend on
 * the sender and on their position, so a lost, doubled or stray one shows.
 */
#ifndef IO8_TEST_STREAM_H
#define IO8_TEST_STREAM_H

#include <pthread.h>
#include <stdatomic.h>

#include "port.h"

struct stream {
	struct port *from;
	struct port *to;
	atomic_size_t size;	/* may be lowered while it runs */
	unsigned char clear;	/* bits that are 0 in every byte */
	unsigned char set;	/* and those that are 1 */
	size_t window;		/* if not 0, the most bytes that are under way */

	size_t sent;
	atomic_size_t received;
	atomic_bool failed;
	pthread_t thread;
};

/* Top the sender's queue up to a few hundred bytes, whatever @size is */
void stream_feed(struct stream *stream);
/* Send up to @size, and receive all that has been sent */
bool stream_run(struct stream *stream);
/* The same in a thread */
void stream_start(struct stream *stream);
/* Start a thread for each stream. They all begin to send at the same time. */
void stream_start_all(struct stream *streams, int count);
bool stream_join(struct stream *stream);
/* A stream like @like each way at once */
bool stream_duplex(struct port *a, struct port *b, const struct stream *like);

#endif /* IO8_TEST_STREAM_H */
