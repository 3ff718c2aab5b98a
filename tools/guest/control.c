// SPDX-License-Identifier: GPL-2.0-or-later
/* Sends and receives frames on the control port. */
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>

#include "control.h"
#include "fail.h"
#include "host.h"

int control_port;

void control_send(struct frame *frame, enum frame_type type, int fd, size_t length)
{
	frame->type = type;
	frame->fd = fd;
	frame->length = length;
	host_write(control_port, frame, HEADER_SIZE + length);
}

void control_send_text(enum frame_type type, const char *text)
{
	struct frame frame;
	size_t length = strnlen(text, sizeof(frame.data));

	memcpy(frame.data, text, length);
	control_send(&frame, type, 0, length);
}

void control_receive(struct frame *frame)
{
	host_read(control_port, frame, HEADER_SIZE);
	errno = EPROTO;
	if (frame->length > sizeof(frame->data) || frame->fd > 2)
		fail("understand", "the host");
	host_read(control_port, frame->data, frame->length);
}

char *control_fetch_plan(const char *port, size_t *size)
{
	struct frame frame;
	char *plan = NULL;

	control_port = open(port, O_RDWR | O_CLOEXEC);
	if (control_port < 0)
		fail("open", port);
	control_send_text(PLAN, "");
	for (*size = 0;;) {
		control_receive(&frame);
		/* After a reboot, frames for the last command may still come. */
		if (frame.type != PLAN)
			continue;
		if (!frame.length)
			return plan;
		plan = realloc(plan, *size + frame.length);
		if (!plan)
			fail("allocate", "the plan");
		memcpy(plan + *size, frame.data, frame.length);
		*size += frame.length;
	}
}
