// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The benchmark's program in the guest, the same for io8 and for QEMU's own card.
 *
 *   io8-load stream BAUD BYTES TTY TTY...	each way on each pair of ttys
 *   io8-load ping BAUD COUNT TTY TTY		one byte there and back
 *   io8-load idle BAUD MILLISECONDS TTY...	open and silent
 *   io8-load fill BAUD MILLISECONDS TTY...	write, and never read
 *
 * It prints "go" when the ports are set up, and one line of JSON at the end. It
 * waits for a byte of input after each. Every byte from a port is checked.
 */
#include <asm/termbits.h>
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/serial.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/ioctl.h>
#include <time.h>
#include <unistd.h>

#define MAX_PORTS	256
#define CHUNK		4096
#define TIMEOUT_MS	30000

/* A prime, so that a lost or repeated block cannot line up with the pattern */
#define PERIOD		65521

struct port {
	const char *name;
	int fd;
	size_t sent, received;
	double began, ended;
	struct serial_icounter_struct before;
};

static struct port ports[MAX_PORTS];
static int count;
static unsigned char pattern[PERIOD + CHUNK];

static double now(void)
{
	struct timespec t;

	clock_gettime(CLOCK_MONOTONIC, &t);
	return t.tv_sec + t.tv_nsec / 1e9;
}

/* What port @from sends at @offset; each port starts somewhere else */
static const unsigned char *data(int from, size_t offset)
{
	return pattern + (offset + 251 * from) % PERIOD;
}

static size_t smaller(size_t a, size_t b)
{
	return a < b ? a : b;
}

static void open_port(struct port *port, const char *name, unsigned int baud)
{
	struct termios2 tio = {
		.c_cflag = BOTHER | CS8 | CREAD | CLOCAL | HUPCL,
		.c_cc[VMIN] = 1,
		.c_ispeed = baud,
		.c_ospeed = baud,
	};

	port->name = name;
	port->fd = open(name, O_RDWR | O_NOCTTY | O_NONBLOCK);
	if (port->fd < 0 || ioctl(port->fd, TCSETS2, &tio) ||
	    ioctl(port->fd, TIOCGICOUNT, &port->before))
		err(1, "%s", name);
}

static void watch(int epoll, int op, int i, uint32_t events)
{
	struct epoll_event event = { .events = events, .data.u32 = i };

	if (epoll_ctl(epoll, op, ports[i].fd, &event))
		err(1, "epoll_ctl");
}

static void send_more(int i, size_t total)
{
	struct port *port = &ports[i];
	ssize_t n;

	if (!port->sent)
		port->began = now();
	n = write(port->fd, data(i, port->sent), smaller(CHUNK, total - port->sent));
	if (n < 0 && errno != EAGAIN)
		err(1, "%s", port->name);
	port->sent += n > 0 ? n : 0;
}

static void receive_more(int i)
{
	struct port *port = &ports[i];
	unsigned char buf[CHUNK];
	ssize_t n = read(port->fd, buf, sizeof(buf));

	if (n < 0 && errno == EAGAIN)
		return;
	if (n <= 0)
		err(1, "%s", port->name);
	if (memcmp(buf, data(i ^ 1, port->received), n))
		errx(1, "%s: wrong data after %zu bytes", port->name, port->received);
	port->received += n;
}

static void report(size_t total)
{
	double first = ports[0].began, last = 0, slowest = 0, fastest = 1e9;
	struct serial_icounter_struct after;
	long rx = 0, errors = 0;

	for (int i = 0; i < count; i++) {
		struct serial_icounter_struct *before = &ports[i].before;
		double took = ports[i].ended - ports[i ^ 1].began;

		first = ports[i].began < first ? ports[i].began : first;
		last = ports[i].ended > last ? ports[i].ended : last;
		slowest = took > slowest ? took : slowest;
		fastest = took < fastest ? took : fastest;
		if (ioctl(ports[i].fd, TIOCGICOUNT, &after))
			err(1, "%s", ports[i].name);
		rx += after.rx - before->rx;
		errors += after.overrun - before->overrun + after.frame - before->frame +
			  after.buf_overrun - before->buf_overrun;
	}
	printf("{\"total\": %f, \"slowest\": %f, \"fastest\": %f, \"rx\": %ld, \"errors\": %ld}\n",
	       count * total / (last - first), total / slowest, total / fastest, rx, errors);
}

static void stream(size_t total)
{
	struct epoll_event events[MAX_PORTS];
	int epoll = epoll_create1(0), left = count;

	for (int i = 0; i < count; i++)
		watch(epoll, EPOLL_CTL_ADD, i, EPOLLIN | EPOLLOUT);

	while (left) {
		int ready = epoll_wait(epoll, events, count, TIMEOUT_MS);

		if (ready <= 0)
			errx(1, "%d ports never got all their data", left);
		for (int n = 0; n < ready; n++) {
			int i = events[n].data.u32;

			if (events[n].events & EPOLLOUT) {
				send_more(i, total);
				if (ports[i].sent == total)
					watch(epoll, EPOLL_CTL_MOD, i, EPOLLIN);
			}
			if (events[n].events & ~EPOLLOUT) {
				receive_more(i);
				if (ports[i].received == total) {
					ports[i].ended = now();
					left--;
				}
			}
		}
	}
	report(total);
}

static void ping(size_t rounds)
{
	double began;

	for (int i = 0; i < 2; i++)
		fcntl(ports[i].fd, F_SETFL, 0);

	alarm(10 * TIMEOUT_MS / 1000);
	began = now();
	for (size_t n = 0; n < rounds; n++) {
		for (int i = 0; i < 2; i++) {
			send_more(i, n + 1);
			receive_more(i ^ 1);
		}
	}
	printf("{\"seconds\": %.9f}\n", (now() - began) / rounds);
	alarm(0);
}

static void fill(size_t ms)
{
	double until = now() + ms / 1e3;

	while (now() < until) {
		for (int i = 0; i < count; i++)
			send_more(i, SIZE_MAX);
		usleep(1000);
	}
}

/*
 * The kernel's unreclaimable memory, in KiB. Each open port's transmit buffer is
 * a whole page, which /proc/meminfo does not count.
 */
static long kernel_memory(void)
{
	long total = count * sysconf(_SC_PAGESIZE) / 1024, kib;
	FILE *file = fopen("/proc/meminfo", "r");
	char line[128];

	if (!file)
		err(1, "/proc/meminfo");
	while (fgets(line, sizeof(line), file))
		if (sscanf(line, "SUnreclaim: %ld", &kib) == 1 ||
		    sscanf(line, "VmallocUsed: %ld", &kib) == 1)
			total += kib;
	fclose(file);
	return total;
}

int main(int argc, char **argv)
{
	size_t amount;
	char ack;

	count = argc - 4;
	if (count < 0 || count > MAX_PORTS || count % 2)
		errx(2, "usage: io8-load stream|ping|idle|fill BAUD AMOUNT [TTY TTY]...");
	amount = strtoul(argv[3], NULL, 10);

	for (size_t i = 0; i < sizeof(pattern); i++)
		pattern[i] = i < PERIOD ? random() : pattern[i - PERIOD];
	for (int i = 0; i < count; i++)
		open_port(&ports[i], argv[4 + i], atoi(argv[2]));

	setlinebuf(stdout);
	puts("go");
	if (read(STDIN_FILENO, &ack, 1) != 1)
		errx(1, "stdin ended before the start");

	if (!strcmp(argv[1], "stream") && count) {
		stream(amount);
	} else if (!strcmp(argv[1], "ping") && count) {
		ping(amount);
	} else {
		if (!strcmp(argv[1], "fill"))
			fill(amount);
		else
			usleep(amount * 1000);
		printf("{\"memory\": %ld}\n", kernel_memory());
	}

	if (read(STDIN_FILENO, &ack, 1) != 1)
		errx(1, "stdin ended before the stop");
	/* Discard unsent data, or close() would wait for it */
	for (int i = 0; i < count; i++)
		ioctl(ports[i].fd, TCFLSH, TCIOFLUSH);
	return 0;
}
