// SPDX-License-Identifier: GPL-2.0-or-later
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "port.h"

const struct rate standard_rates[] = {
	{ B50, 50 }, { B75, 75 }, { B110, 110 }, { B134, 134 }, { B150, 150 },
	{ B200, 200 }, { B300, 300 }, { B600, 600 }, { B1200, 1200 },
	{ B1800, 1800 }, { B2400, 2400 }, { B4800, 4800 }, { B9600, 9600 },
	{ B19200, 19200 }, { B38400, 38400 }, { B57600, 57600 },
	{ B115200, 115200 }, { B230400, 230400 }, { }
};

void poll_sleep(void)
{
	usleep(POLL_MS * 1000);
}

double now(void)
{
	struct timespec time;

	clock_gettime(CLOCK_MONOTONIC, &time);
	return time.tv_sec + time.tv_nsec / 1e9;
}

bool complain(const char *format, ...)
{
	char text[256];
	va_list args;

	va_start(args, format);
	vsnprintf(text, sizeof(text), format, args);
	va_end(args);
	fprintf(stderr, "# %s\n", text);
	return false;
}

int attr_open(int n, const char *name, int flags)
{
	char path[128];

	snprintf(path, sizeof(path), "/sys/class/tty/ttyIO8%d/%s", n, name);
	return open(path, flags);
}

bool attr_exists(int n, const char *name)
{
	int fd = attr_open(n, name, O_PATH);

	return fd >= 0 && !close(fd);
}

const char *attr_text(int n, const char *name)
{
	static __thread char text[64];
	int fd = attr_open(n, name, O_RDONLY);

	memset(text, 0, sizeof(text));
	if (read(fd, text, sizeof(text) - 1) > 0)
		*strchrnul(text, '\n') = 0;
	close(fd);
	return text;
}

long attr_number(int n, const char *name)
{
	const char *text = attr_text(n, name);

	return *text ? strtol(text, NULL, 0) : -1;
}

int attr_write(int n, const char *name, const char *text)
{
	int fd = attr_open(n, name, O_WRONLY);
	int err = fd < 0 || write(fd, text, strlen(text)) < 0 ? errno : 0;

	close(fd);
	return err;
}

bool port_exists(int n)
{
	return attr_exists(n, "board");
}

bool port_usable(int n)
{
	return port_exists(n) && attr_number(n, "type") != PORT_UNKNOWN &&
	       strcmp(attr_text(n, "console"), "Y");
}

long port_interrupts(int n)
{
	long total = 0, count;
	char path[64];
	FILE *file;

	snprintf(path, sizeof(path), "/sys/kernel/irq/%ld/per_cpu_count", attr_number(n, "irq"));
	file = fopen(path, "r");
	if (!file)
		return -1;
	while (fscanf(file, "%ld,", &count) == 1)
		total += count;
	fclose(file);
	return total;
}

int port_node(int n, int flags)
{
	char path[32];

	snprintf(path, sizeof(path), "/dev/ttyIO8%d", n);
	return open(path, O_RDWR | O_NOCTTY | flags);
}

bool port_open(struct port *port, int n)
{
	static const char *const chips[] = { "8251A", "2651", "8250" };
	const char *chip = attr_text(n, "chip");

	port->n = n;
	port->fifo_size = strcmp(chip, "16550A") ? 1 : 16;
	if (port->fifo_size > 1)
		chip = "8250";
	port->chip = 0;
	while (port->chip < CHIP_UNKNOWN && strcmp(chip, chips[port->chip]))
		port->chip++;
	snprintf(port->board, sizeof(port->board), "%.31s", attr_text(n, "board"));
	port->fd = port_node(n, O_NONBLOCK);
	return port->fd >= 0 || complain("ttyIO8%d: open: %m", n);
}

void port_close(struct port *port)
{
	close(port->fd);
	port->fd = -1;
}

static bool port_ioctl(struct port *port, unsigned long request, void *arg)
{
	return !ioctl(port->fd, request, arg) ||
	       complain("ttyIO8%d: ioctl %#lx: %m", port->n, request);
}

/* Abort on failure, so that no test uses a value that was never read */
static void port_query(struct port *port, unsigned long request, void *result)
{
	if (!port_ioctl(port, request, result))
		abort();
}

static int port_query_int(struct port *port, unsigned long request)
{
	int value;

	port_query(port, request, &value);
	return value;
}

struct termios2 port_termios(struct port *port)
{
	struct termios2 termios;

	port_query(port, TCGETS2, &termios);
	return termios;
}

bool port_set(struct port *port, tcflag_t cflag, tcflag_t iflag)
{
	struct termios2 termios = port_termios(port);

	termios.c_cflag = cflag | CREAD | CLOCAL | HUPCL;
	termios.c_iflag = iflag;
	termios.c_oflag = 0;
	termios.c_lflag = 0;
	termios.c_cc[VMIN] = 1;
	termios.c_cc[VTIME] = 0;
	return port_ioctl(port, TCSETS2, &termios);
}

bool port_change(struct port *port, tcflag_t clear, tcflag_t set)
{
	struct termios2 termios = port_termios(port);

	termios.c_cflag = (termios.c_cflag & ~clear) | set;
	return port_ioctl(port, TCSETS2, &termios);
}

tcflag_t port_set_rate(struct port *port, tcflag_t code)
{
	if (!port_change(port, CBAUD | CIBAUD, code))
		abort();
	return port_termios(port).c_cflag & CBAUD;
}

unsigned int port_set_bother(struct port *port, unsigned int baud)
{
	struct termios2 termios = port_termios(port);

	termios.c_cflag = (termios.c_cflag & ~(CBAUD | CIBAUD)) | BOTHER;
	termios.c_ospeed = baud;
	port_query(port, TCSETS2, &termios);
	return port_termios(port).c_ospeed;
}

int port_lines(struct port *port)
{
	return port_query_int(port, TIOCMGET);
}

bool port_drive(struct port *port, int lines, bool on)
{
	return port_ioctl(port, on ? TIOCMBIS : TIOCMBIC, &lines);
}

struct serial_icounter_struct port_counts(struct port *port)
{
	struct serial_icounter_struct counts;

	port_query(port, TIOCGICOUNT, &counts);
	return counts;
}

int port_errors(struct port *port)
{
	struct serial_icounter_struct counts = port_counts(port);

	return counts.frame + counts.parity + counts.brk + counts.overrun + counts.buf_overrun;
}

int port_inq(struct port *port)
{
	return port_query_int(port, TIOCINQ);
}

int port_outq(struct port *port)
{
	return port_query_int(port, TIOCOUTQ);
}

static bool port_move(struct port *port, short event, char *data, size_t size)
{
	const char *verb = event == POLLIN ? "read" : "write";
	struct pollfd wait = { .fd = port->fd, .events = event };
	size_t done = 0;
	ssize_t n;

	while (done < size) {
		n = event == POLLIN ? read(port->fd, data + done, size - done) :
				      write(port->fd, data + done, size - done);
		if (n > 0)
			done += n;
		else if (!n || errno != EAGAIN)
			return complain("ttyIO8%d: %s: %s", port->n, verb,
					n ? strerror(errno) : "hung up");
		else if (!poll(&wait, 1, TIMEOUT_POLLS * POLL_MS))
			return complain("ttyIO8%d: could %s only %zu of %zu bytes", port->n,
					verb, done, size);
	}
	return true;
}

bool port_send(struct port *port, const void *data, size_t size)
{
	return port_move(port, POLLOUT, (char *)data, size);
}

bool port_drain(struct port *port)
{
	return port_ioctl(port, TCSBRK, (void *)1);
}

bool port_receive(struct port *port, void *data, size_t size)
{
	return port_move(port, POLLIN, data, size);
}

bool port_expect(struct port *port, const void *data, size_t size)
{
	const unsigned char *wanted = data;
	unsigned char got;
	size_t i;

	for (i = 0; i < size; i++) {
		if (!port_receive(port, &got, 1))
			return complain("byte %zu, %#04x, did not come", i, wanted[i]);
		if (got != wanted[i])
			return complain("ttyIO8%d: byte %zu is %#04x, not %#04x", port->n, i,
					got, wanted[i]);
	}
	return true;
}

/* These bytes fit in five bits, and none is special to a tty */
bool port_reaches(struct port *from, struct port *to)
{
	return send_text(from, "\x05\x1e") && expect_text(to, "\x05\x1e");
}
