/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The calls of x86's <sys/io.h>, supplied on other processors too. */
#ifndef IO8_IO_PORT_H
#define IO8_IO_PORT_H

#ifdef __x86_64__
#include <sys/io.h>
#else
#include <fcntl.h>
#include <unistd.h>

#include "fail.h"

static int io_ports = -1;

/* The file stays open, as no program inherits it. */
static inline int ioperm(unsigned long port, unsigned long count, int on)
{
	(void)port, (void)count, (void)on;
	if (io_ports < 0)
		io_ports = open("/dev/port", O_RDWR | O_CLOEXEC);
	if (io_ports < 0)
		fail("open", "/dev/port");
	return 0;
}

static inline unsigned char inb(unsigned short port)
{
	unsigned char value;

	if (pread(io_ports, &value, 1, port) != 1)
		fail("read", "/dev/port");
	return value;
}

static inline void outb(unsigned char value, unsigned short port)
{
	if (pwrite(io_ports, &value, 1, port) != 1)
		fail("write", "/dev/port");
}
#endif

#endif
