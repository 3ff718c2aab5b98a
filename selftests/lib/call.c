// SPDX-License-Identifier: GPL-2.0-or-later
#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "call.h"

static void *call_thread(void *data)
{
	struct call *call = data;
	sigset_t child;
	int result;

	/* Block SIGCHLD, or the end of a system() would wake the call by accident */
	sigemptyset(&child);
	sigaddset(&child, SIGCHLD);
	pthread_sigmask(SIG_BLOCK, &child, NULL);

	call->tid = gettid();
	result = call->request ? ioctl(call->port->fd, call->request, call->arg) :
				 port_node(call->port->n, 0);
	call->result = result < 0 ? -errno : result;
	call->done = true;
	return NULL;
}

static bool call_sleeps(struct call *call)
{
	char path[64], state = 0;
	bool asleep;
	FILE *file;

	snprintf(path, sizeof(path), "/proc/self/task/%d/stat", (int)call->tid);
	file = fopen(path, "r");
	if (!file)
		return false;
	asleep = fscanf(file, "%*d %*s %c", &state) == 1 && state == 'S';
	fclose(file);
	return asleep;
}

void *port_close_in_thread(void *port)
{
	port_close(port);
	return NULL;
}

void call_start(struct call *call)
{
	pthread_t thread;

	if (pthread_create(&thread, NULL, call_thread, call) || pthread_detach(thread))
		abort();
}

bool call_blocks(struct call *call)
{
	call_start(call);
	return (eventually(call->done || call_sleeps(call)) && stays(!call->done)) ||
	       complain("ttyIO8%d: the call did not block", call->port->n);
}

bool call_returns(struct call *call)
{
	if (!eventually(call->done))
		return complain("ttyIO8%d: the call did not return", call->port->n);
	return call->result >= 0 ||
	       complain("ttyIO8%d: the call failed: %s", call->port->n, strerror(-call->result));
}
