/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The control port. Its other end is tools/io8/vm/run/session.py. */
#ifndef IO8_CONTROL_H
#define IO8_CONTROL_H

#include <stddef.h>
#include <stdint.h>

enum frame_type {
	READY,		/* To the host: set-up is over. Reply: its time, to start the command. */
	DATA,		/* Bytes of stream `fd`. An empty frame ends stdin. */
	TAKEN,		/* To the host: the last DATA is used up, so send more. */
	WINDOW,		/* To the guest: a struct winsize. */
	CLOSE,		/* To the guest: nobody reads stream `fd` any longer. */
	EXIT,		/* To the host: status and taint, as text. Reply: power off. */
	PLAN,		/* To the host: booted. Reply: pieces of a plan, then an empty one. */
	CLOCK,		/* To the guest: the host's time. Reply: send it again. */
	SIGNAL,		/* To the guest: one byte, a signal for the command. */
	REPORT,		/* To the guest: list the processes. Reply: lines, then an empty one. */
};

#define HEADER_SIZE	4

struct frame {
	uint8_t type;
	uint8_t fd;
	uint16_t length;
	char data[32768 - HEADER_SIZE];
};

extern int control_port;

void control_send(struct frame *frame, enum frame_type type, int fd, size_t length);
void control_send_text(enum frame_type type, const char *text);
void control_receive(struct frame *frame);
char *control_fetch_plan(const char *port, size_t *size);

#endif
