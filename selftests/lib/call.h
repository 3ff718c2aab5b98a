/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * A system call that is meant to block, made in a thread.
 */
#ifndef IO8_TEST_CALL_H
#define IO8_TEST_CALL_H

#include <stdatomic.h>

#include "port.h"

struct call {
	struct port *port;
	unsigned long request;	/* an ioctl; or 0, to open the port and wait for carrier */
	unsigned long arg;

	atomic_int tid;
	atomic_bool done;
	int result;
};

/* For pthread_create() */
void *port_close_in_thread(void *port);

void call_start(struct call *call);
/* The same, and true if the call goes to sleep and stays so */
bool call_blocks(struct call *call);
/* True if it then returns with no error */
bool call_returns(struct call *call);

#endif /* IO8_TEST_CALL_H */
