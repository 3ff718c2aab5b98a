// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * One script of calls, run on two ttyS ports that a cable joins and on each
 * cable of ours. All results must be the same, but for those in the table below,
 * which Documentation/tty.rst explains. IO8_TTYS names the first of the two
 * ttyS ports by its number, and the second is the next.
 */
#include <dirent.h>
#include <linux/tty.h>
#include <poll.h>
#include <stdarg.h>
#include <sys/stat.h>
#include <sys/time.h>

#include "lib/rounds.h"

#define MAX_RESULTS	400
#define BLOCK_TIMEOUT_US	300000

enum {
	USARTS = 1 << CHIP_8251A | 1 << CHIP_2651,
	NO_FIFO = USARTS | 1 << CHIP_8250,
	FIFO = 1 << CHIP_UNKNOWN,
	ALL_CHIPS = NO_FIFO | FIFO,
};

static const struct difference {
	const char *step;
	unsigned int chips;
	const char *ours;
} differences[] = {
	{ "cflag CMSPAR", USARTS, "lost" },
	{ "rate 115200", ALL_CHIPS, "9600 9600" },
	{ "rate 15000 by BOTHER", ALL_CHIPS, "another" },
	{ "xmit_fifo_size", NO_FIFO, "1" },
	{ "TIOCSSERIAL baud_base", ALL_CHIPS, "EINVAL" },
	{ "TIOCSSERIAL type", ALL_CHIPS, "EINVAL" },
	{ "TIOCSRS485", ALL_CHIPS, "0" },
	{ "TIOCMIWAIT at a hang-up", ALL_CHIPS, "EIO" },
	{ "OUT2", ALL_CHIPS, "off" },
	{ "loopback lines", 1 << CHIP_8251A, "0x160" },
	{ "loopback lines", 1 << CHIP_2651, "0x20" },
	{ "loopback data", 1 << CHIP_8251A, "blocks" },
	{ "file rx_trig_bytes", NO_FIFO, "ENOENT" },
	{ "file power/wakeup", ALL_CHIPS, "ENOENT" },
};

static struct result {
	char step[48];
	char text[160];
} *results;
static int num_results;

/* The port that the script is run on, and its far end */
static char name[32], peer_name[32];
static int fd, far;

static __printf(2, 3) void say(const char *step, const char *format, ...)
{
	struct result *result = &results[num_results];
	va_list args;

	if (++num_results > MAX_RESULTS)
		abort();
	snprintf(result->step, sizeof(result->step), "%s", step);
	va_start(args, format);
	vsnprintf(result->text, sizeof(result->text), format, args);
	va_end(args);
}

static void ignore(int number)
{
}

static void set_alarm(int us)
{
	setitimer(ITIMER_REAL, &(struct itimerval) { .it_value.tv_usec = us }, NULL);
}

static long say_result(const char *step, long result)
{
	int err = errno;

	set_alarm(0);
	if (result >= 0)
		say(step, "%ld", result);
	else
		say(step, "%s", err == EINTR ? "blocks" : strerrorname_np(err));
	return result;
}

/* Record what a call returns, or that it blocks */
#define step(title, call)	(set_alarm(BLOCK_TIMEOUT_US), say_result(title, call))
#define step_ioctl(request, arg) step(#request " " #arg, ioctl(fd, request, arg))

static void step_number(const char *title, unsigned long request)
{
	int value = -1;

	if (ioctl(fd, request, &value))
		say_result(title, -1);
	else
		say(title, "%#x", request == TIOCMGET ? value & ~TIOCM_OUT2 : value);
}

static int open_tty(const char *tty, int flags)
{
	char path[64];

	snprintf(path, sizeof(path), "/dev/%s", tty);
	return open(path, O_RDWR | O_NOCTTY | flags);
}

static struct termios2 get_termios(void)
{
	struct termios2 termios = { };

	ioctl(fd, TCGETS2, &termios);
	return termios;
}

static const struct termios2 raw = {
	.c_cflag = B9600 | CS8 | CREAD | CLOCAL | HUPCL,
	.c_cc = { [VMIN] = 1, [VSTART] = 0x11, [VSTOP] = 0x13, [VERASE] = 0x7f },
};

static void reopen(void)
{
	close(fd);
	fd = open_tty(name, O_NONBLOCK);
	if (fd < 0 || fcntl(fd, F_SETFL, 0) || ioctl(fd, TCSETS2, &raw))
		exit(!complain("%s: %m", name));
	usleep(BLOCK_TIMEOUT_US);
	ioctl(fd, TCFLSH, TCIFLUSH);
	ioctl(far, TCFLSH, TCIFLUSH);
}

static void set_flags(tcflag_t cflag, tcflag_t iflag, tcflag_t lflag)
{
	struct termios2 termios = raw;

	termios.c_cflag ^= cflag;
	termios.c_iflag = iflag;
	termios.c_lflag = lflag;
	ioctl(fd, TCSETS2, &termios);
}

static void try_flags(void)
{
	static const struct {
		const char *step;
		tcflag_t flipped;
	} flags[] = {
		{ "cflag CS5", CS8 }, { "cflag CS6", CS7 }, { "cflag CS7", CS6 },
		{ "cflag CSTOPB", CSTOPB }, { "cflag CREAD", CREAD }, { "cflag PARENB", PARENB },
		{ "cflag PARODD", PARENB | PARODD }, { "cflag CMSPAR", PARENB | CMSPAR },
		{ "cflag HUPCL", HUPCL }, { "cflag CLOCAL", CLOCAL }, { "cflag CRTSCTS", CRTSCTS },
	};
	struct termios2 termios;
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(flags); i++) {
		set_flags(flags[i].flipped, 0, 0);
		say(flags[i].step, "%s",
		    (get_termios().c_cflag ^ raw.c_cflag) == flags[i].flipped ? "kept" : "lost");
	}
	set_flags(0, ~0, ~0);
	termios = get_termios();
	say("all other flags", "%#o %#o", termios.c_iflag, termios.c_lflag);
}

static void try_rate(const char *title, tcflag_t code, unsigned int baud)
{
	struct termios2 termios = raw;

	set_flags(0, 0, 0);
	termios.c_cflag = (raw.c_cflag & ~CBAUD) | code;
	termios.c_ospeed = baud;
	ioctl(fd, TCSETS2, &termios);
	termios = get_termios();
	if (baud)
		say(title, "%s", termios.c_ospeed == baud ? "that" : "another");
	else
		say(title, "%u %u", termios.c_ispeed, termios.c_ospeed);
}

static void try_rates(void)
{
	try_rate("rate 2400", B2400, 0);
	try_rate("rate 9600", B9600, 0);
	try_rate("rate 115200", B115200, 0);
	try_rate("rate 4000000", B4000000, 0);
	try_rate("rate 2400 in and 9600 out", B9600 | B2400 << IBSHIFT, 0);
	try_rate("rate 9600 by BOTHER", BOTHER, 9600);
	try_rate("rate 9700 by BOTHER", BOTHER, 9700);
	try_rate("rate 15000 by BOTHER", BOTHER, 15000);
	try_rate("rate 0", B0, 0);
	step_number("lines at rate 0", TIOCMGET);
	set_flags(0, 0, 0);
	step_number("lines after rate 0", TIOCMGET);
}

static void try_each_ioctl(void)
{
	static const unsigned long requests[] = {
		TCGETS, TCGETS2, TCGETA, TIOCGLCKTRMIOS, TIOCGSOFTCAR, TIOCMGET, TIOCMBIS, TIOCMBIC,
		TIOCGICOUNT, TIOCINQ, TIOCOUTQ, TIOCGWINSZ, TIOCSWINSZ, TIOCGPGRP, TIOCSPGRP,
		TIOCGSID, TIOCGETD, TIOCSETD, TIOCGDEV, TIOCGEXCL, TIOCGSERIAL, TIOCSERGETLSR,
		TIOCSERGSTRUCT, TIOCSERGETMULTI, TIOCSERSETMULTI, TIOCSERGWILD, TIOCGRS485,
		TIOCGISO7816, TIOCSISO7816, TIOCPKT, TIOCGPTN, TIOCLINUX, TCGETX, FIOQSIZE,
	};
	struct serial_rs485 rs485 = { };
	char title[48];
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(requests); i++) {
		char zeros[256] = { };

		snprintf(title, sizeof(title), "ioctl %#lx", requests[i]);
		step(title, ioctl(fd, requests[i], zeros));
		snprintf(title, sizeof(title), "ioctl %#lx with NULL", requests[i]);
		step(title, ioctl(fd, requests[i], NULL));
	}
	step("TIOCSRS485", ioctl(fd, TIOCSRS485, &rs485));
	step_ioctl(TCFLSH, 3);
	step_ioctl(TCXONC, 4);
	step_ioctl(TCSBRKP, 1);
	step_ioctl(TIOCCBRK, 0);
	step_ioctl(TIOCMIWAIT, 0);
	step_ioctl(TIOCMIWAIT, TIOCM_DSR);
}

static void try_setserial(void)
{
	struct serial_struct before, serial;

	ioctl(fd, TIOCGSERIAL, &before);
	say("xmit_fifo_size", "%d", before.xmit_fifo_size);
	say("delays", "%d %d %d", before.close_delay, before.closing_wait, before.custom_divisor);
	step("TIOCSSERIAL unchanged", ioctl(fd, TIOCSSERIAL, &before));

	serial = before;
	serial.flags |= ASYNC_LOW_LATENCY;
	serial.closing_wait = 77;
	step("TIOCSSERIAL low_latency", ioctl(fd, TIOCSSERIAL, &serial));
	ioctl(fd, TIOCGSERIAL, &serial);
	say("TIOCSSERIAL read back", "%#x %d", serial.flags ^ before.flags, serial.closing_wait);

	serial = before;
	serial.xmit_fifo_size = -1;
	step("TIOCSSERIAL fifo", ioctl(fd, TIOCSSERIAL, &serial) && errno != EINVAL);
	serial = before;
	serial.baud_base *= 2;
	step("TIOCSSERIAL baud_base", ioctl(fd, TIOCSSERIAL, &serial));
	serial = before;
	serial.type = PORT_16450;
	step("TIOCSSERIAL type", ioctl(fd, TIOCSSERIAL, &serial));
	ioctl(fd, TIOCSSERIAL, &before);
}

static void try_autoconfig(void)
{
	int second = open_tty(name, O_NONBLOCK);

	step("autoconfig while shared", ioctl(fd, TIOCSERCONFIG));
	close(second);
	step("autoconfig", ioctl(fd, TIOCSERCONFIG));
	step("write after autoconfig", write(fd, "x", 1));
}

static void step_read(const char *title, int from)
{
	char data[64];
	int size, i;

	usleep(BLOCK_TIMEOUT_US);
	size = step(title, read(from, data, sizeof(data)));
	for (i = 0; i < size && i < 32; i++)
		sprintf(strchr(results[num_results - 1].text, 0), " %02x", data[i] & 0xff);
}

static void step_poll(const char *title)
{
	struct pollfd wait = { .fd = fd, .events = POLLIN | POLLOUT | POLLPRI };

	poll(&wait, 1, 0);
	say(title, "%#x", wait.revents);
}

static void try_input(void)
{
	struct serial_icounter_struct before, after;

	ioctl(fd, TIOCGICOUNT, &before);
	step_poll("poll when idle");
	step_read("read when idle", fd);
	step("send raw", write(far, "a\r\n\0\377", 5));
	step_read("read raw", fd);
	set_flags(0, ICRNL | PARMRK, ICANON | ECHO);
	step("send a line", write(far, "ab\x7f\377\rc", 6));
	step_read("read a line", fd);
	step_read("its echo", far);
	set_flags(CREAD, 0, 0);
	ioctl(fd, TCFLSH, TCIFLUSH);
	step("send without CREAD", write(far, "x", 1));
	step_read("read without CREAD", fd);
	ioctl(fd, TIOCGICOUNT, &after);
	say("counts", "%d %d", after.rx - before.rx, after.tx - before.tx);
}

static void try_output(void)
{
	static char plenty[10000];

	step("write", write(fd, "abc", 3));
	step_ioctl(TCSBRK, 1);
	step_number("empty after tcdrain", TIOCSERGETLSR);
	step_read("far end", far);
	step_ioctl(TCXONC, TCOOFF);
	step("write while stopped", write(fd, "held", 4));
	step_number("queued while stopped", TIOCOUTQ);
	step_number("empty while stopped", TIOCSERGETLSR);
	step("tcdrain while stopped", ioctl(fd, TCSBRK, 1));
	step_ioctl(TCXONC, TCIOFF);
	step_read("XOFF while stopped", far);
	step("fill the buffer", write(fd, plenty, sizeof(plenty)));
	step_poll("poll when full");
	step("write when full", write(fd, plenty, 1));
	step_ioctl(TCFLSH, TCOFLUSH);
	step("tcdrain after a flush", ioctl(fd, TCSBRK, 1));
	step_ioctl(TCXONC, TCOON);
	step_read("far end after a flush", far);

	step_ioctl(TIOCSBRK, 0);
	step("write under a break", write(fd, "\0\0", 2));
	step("tcdrain under a break", ioctl(fd, TCSBRK, 1));
	step_number("queued under a break", TIOCOUTQ);
	ioctl(fd, TIOCCBRK);
}

static void try_lines(void)
{
	int lines = TIOCM_RTS, second;

	step_number("lines", TIOCMGET);
	ioctl(fd, TIOCMGET, &second);
	say("OUT2", "%s", second & TIOCM_OUT2 ? "on" : "off");
	ioctl(fd, TIOCMBIC, &lines);
	step_number("lines without RTS", TIOCMGET);
	second = open_tty(name, 0);
	step_number("lines after a second open", TIOCMGET);
	close(second);

	lines = TIOCM_LOOP | TIOCM_DTR | TIOCM_RTS | TIOCM_OUT2;
	ioctl(fd, TIOCMSET, &lines);
	step("write in loopback", write(fd, "x", 1));
	step_read("loopback data", fd);
	lines = TIOCM_LOOP;
	ioctl(fd, TIOCMSET, &lines);
	ioctl(fd, TIOCMGET, &lines);
	say("loopback lines", "%#x", lines & (TIOCM_CTS | TIOCM_DSR | TIOCM_CAR));
	ioctl(fd, TIOCMSET, &(int) { 0 });
}

static void *hang_up_soon(void *unused)
{
	usleep(BLOCK_TIMEOUT_US / 3);
	ioctl(fd, TIOCVHANGUP);
	return NULL;
}

static void try_hangup(void)
{
	pthread_t thread;
	char byte;

	pthread_create(&thread, NULL, hang_up_soon, NULL);
	step("TIOCMIWAIT at a hang-up", ioctl(fd, TIOCMIWAIT, TIOCM_RNG));
	pthread_join(thread, NULL);
	step("read after a hang-up", read(fd, &byte, 1));
	step("write after a hang-up", write(fd, "x", 1));
	step_number("lines after a hang-up", TIOCMGET);
	step_poll("poll after a hang-up");
}

static void try_file(const char *file, bool compare_text)
{
	char path[128], title[48], text[32] = { };
	struct stat info;
	int handle;

	snprintf(path, sizeof(path), "/sys/class/tty/%s/%.40s", name, file);
	snprintf(title, sizeof(title), "file %.40s", file);
	if (stat(path, &info)) {
		say_result(title, -1);
		return;
	}
	handle = open(path, O_RDONLY);
	if (compare_text && read(handle, text, sizeof(text) - 1) > 0)
		*strchrnul(text, '\n') = 0;
	close(handle);
	say(title, "%#o %s", info.st_mode, text);
}

/* Every file that a ttyS has. Those that say which port it is differ, of course. */
static void try_files(void)
{
	static const char own[] = " dev flags irq line port type uartclk uevent xmit_fifo_size ";
	char path[64], word[NAME_MAX + 3];
	struct dirent *entry;
	DIR *folder;

	snprintf(path, sizeof(path), "/sys/class/tty/ttyS%s", getenv("IO8_TTYS"));
	folder = opendir(path);
	while (folder && (entry = readdir(folder))) {
		snprintf(word, sizeof(word), " %s ", entry->d_name);
		try_file(entry->d_name, !strstr(own, word));
	}
	closedir(folder);
	try_file("power/wakeup", true);
}

static struct result *run_script(const char *prefix, int n, int peer)
{
	static void (*const parts[])(void) = {
		try_flags, try_rates, try_each_ioctl, try_setserial, try_autoconfig,
		try_input, try_output, try_lines, try_hangup, try_files,
	};
	unsigned int i;

	results = calloc(MAX_RESULTS, sizeof(*results));
	num_results = 0;
	snprintf(name, sizeof(name), "%s%d", prefix, n);
	snprintf(peer_name, sizeof(peer_name), "%s%d", prefix, peer);
	fd = -1;
	far = open_tty(peer_name, 0);
	if (!results || far < 0 || ioctl(far, TCSETS2, &raw))
		exit(!complain("%s: %m", peer_name));
	for (i = 0; i < ARRAY_SIZE(parts); i++) {
		reopen();
		parts[i]();
	}
	close(fd);
	close(far);
	return results;
}

static const char *expected(const struct result *theirs, const struct port *port)
{
	unsigned int chip = port->fifo_size > 1 ? FIFO : 1 << port->chip, i;

	for (i = 0; i < ARRAY_SIZE(differences); i++)
		if (differences[i].chips & chip && !strcmp(differences[i].step, theirs->step))
			return differences[i].ours;
	return theirs->text;
}

TEST(the_same_but_for_the_table)
{
	struct result *theirs, *ours;
	struct port port;
	int cable, i, first;

	if (!getenv("IO8_TTYS") || !clock_is_exact())
		SKIP(return, "it needs IO8_TTYS and IO8_EXACT_CLOCK");

	sigaction(SIGALRM, &(struct sigaction) { .sa_handler = ignore }, NULL);
	first = atoi(getenv("IO8_TTYS"));
	theirs = run_script("ttyS", first, first + 1);
	for (cable = 0; cable < num_cables; cable++) {
		ASSERT_TRUE(port_open(&port, cables[cable].a));
		port_close(&port);
		ours = run_script("ttyIO8", cables[cable].a, cables[cable].b);
		for (i = 0; i < num_results; i++) {
			EXPECT_STREQ(expected(&theirs[i], &port), ours[i].text)
				TH_LOG("%s: %s; a ttyS has \"%s\"", name, ours[i].step,
				       theirs[i].text);
		}
		free(ours);
	}
}
