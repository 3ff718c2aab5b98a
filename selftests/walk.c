// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A seeded random walk through all that a program can do to a tty, on the first
 * cable of each board. Any call may fail. None may upset the kernel or outlast a
 * signal, and the cable must work afterwards.
 *
 * It tries the line disciplines that are loaded, so load them first.
 */
#include <linux/tty.h>
#include <poll.h>
#include <sys/mman.h>
#include <sys/time.h>

#include "lib/rounds.h"

#define WALKERS		3	/* on a cable: two at one end, and one at the other */
#define STEPS		250	/* of each walker, in a round */
#define FILES		2
#define PESTER_US	20000

#define pick(array)	({ typeof(array) *from_ = &(array); (*from_)[roll(ARRAY_SIZE(*from_))]; })

/* Shared with the process that watches */
struct walker {
	pid_t pid;
	int port;
	int files;		/* some calls work only for a port's one user */
	unsigned int seed;
	atomic_int steps;
	atomic_ulong request;	/* the last ioctl, for the report of a hang */
};

static struct walker *me;
static int disciplines[NR_LDISCS], num_disciplines;

static unsigned int roll(unsigned int sides)
{
	return rand_r(&me->seed) % sides;
}

static unsigned int bits(void)
{
	return roll(1 << 16) << 16 | roll(1 << 16);
}

static int try(int fd, unsigned long request, unsigned long arg)
{
	me->request = request;
	return ioctl(fd, request, arg);
}

static void set_termios(int fd)
{
	static const unsigned long requests[] = {
		TCSETS, TCSETSW, TCSETSF, TCSETS2, TCSETS2, TCSETSW2, TCSETSF2,
	};
	static const tcflag_t rates[] = {
		B0, B300, B2400, B9600, B9600, B19200, B38400, B115200, B4000000, BOTHER,
	};
	struct termios2 termios = { bits(), bits(), bits(), bits() };
	unsigned int i;

	termios.c_cflag = (termios.c_cflag & ~CBAUD) | pick(rates);
	termios.c_ispeed = bits();
	termios.c_ospeed = 300 + (bits() >> roll(32)) / 2;
	for (i = 0; i < NCCS; i++)
		termios.c_cc[i] = roll(32);
	try(fd, roll(40) ? pick(requests) : TIOCSLCKTRMIOS, (unsigned long)&termios);
}

static void set_serial(int fd)
{
	struct serial_struct serial;

	if (try(fd, TIOCGSERIAL, (unsigned long)&serial))
		return;
	/* No signal reaches a process that is closing its files as it exits */
	serial.closing_wait = roll(2) ? ASYNC_CLOSING_WAIT_NONE : 1 + roll(3);
	serial.close_delay = roll(3);
	serial.flags = bits() & ~ASYNC_SAK;
	serial.custom_divisor = roll(16);
	if (!roll(3))
		((unsigned char *)&serial)[roll(offsetof(struct serial_struct, flags))] = roll(256);
	try(fd, TIOCSSERIAL, (unsigned long)&serial);
}

static void set_rs485(int fd)
{
	struct serial_rs485 rs485 = { roll(8) ? roll(32) : bits(), roll(3), roll(3) };

	try(fd, TIOCSRS485, (unsigned long)&rs485);
}

static void set_discipline(int fd)
{
	int number = roll(2) ? N_TTY : disciplines[roll(num_disciplines)];

	if (!roll(10))
		number = NR_LDISCS + roll(100);
	try(fd, TIOCSETD, (unsigned long)&number);
}

static void ioctl_with_a_number(int fd)
{
	static const unsigned long requests[] = {
		TCSBRK, TCSBRKP, TCXONC, TCXONC, TCFLSH, TCFLSH, TIOCSBRK, TIOCCBRK, TIOCCBRK,
		TIOCEXCL, TIOCNXCL, TIOCSCTTY, TIOCNOTTY, TIOCVHANGUP, TIOCSERCONFIG,
		TIOCSERGWILD, TIOCSERSWILD, TIOCSIG, TIOCGPTPEER, FIOCLEX,
	};

	if (roll(10))
		try(fd, pick(requests), roll(5));
	else
		try(fd, TIOCMIWAIT, roll(2) ? bits() : 0);
}

/* These ioctls take a pointer, which is sometimes invalid */
static void ioctl_with_a_pointer(int fd)
{
	static const unsigned long requests[] = {
		TCGETS, TCGETS2, TCGETA, TIOCGLCKTRMIOS, TIOCGSOFTCAR, TIOCSSOFTCAR,
		TIOCMGET, TIOCMSET, TIOCMBIS, TIOCMBIS, TIOCMBIC, TIOCGICOUNT, TIOCINQ, TIOCOUTQ,
		TIOCSTI, TIOCGWINSZ, TIOCSWINSZ, TIOCGPGRP, TIOCSPGRP, TIOCGSID, TIOCGETD,
		TIOCGDEV, TIOCGEXCL, TIOCGSERIAL, TIOCSERGETLSR, TIOCSERGSTRUCT, TIOCSERGETMULTI,
		TIOCSERSETMULTI, TIOCGRS485, TIOCGISO7816, TIOCSISO7816, TIOCPKT, TIOCGPKT,
		TIOCGPTN, TIOCLINUX, TCGETX, TCSETX, FIONBIO, FIOASYNC, FIOQSIZE,
	};
	unsigned int data[32], i;

	for (i = 0; i < ARRAY_SIZE(data); i++)
		data[i] = roll(4) ? bits() : 0;
	try(fd, pick(requests), roll(20) ? (unsigned long)data : 0);
}

static void set_termio(int fd)
{
	static const unsigned long requests[] = { TCSETA, TCSETAW, TCSETAF };
	unsigned short termio[9] = { bits(), bits(), (bits() & ~CBAUD) | B9600, bits() };

	try(fd, pick(requests), (unsigned long)termio);
}

static void move_data(int fd)
{
	struct pollfd wait = { .fd = fd, .events = roll(8) };
	unsigned char data[5000];
	size_t size = roll(20) ? roll(20) : sizeof(data), i;

	for (i = 0; i < size; i++)
		data[i] = roll(2) ? roll(32) : roll(256);
	me->request = 0;
	if (roll(4))
		size = roll(3) ? write(fd, data, size) : read(fd, data, size);
	else
		poll(&wait, 1, -1);
}

static void write_sysfs(int fd)
{
	static const char *const files[][2] = {
		{ "carrier_from_dsr", "0" }, { "carrier_from_dsr", "1" },
		{ "timer_enable", "0" }, { "timer_enable", "1" },
	};
	unsigned int i = roll(ARRAY_SIZE(files));

	attr_write(me->port, files[i][0], files[i][1]);
}

static int reopen(int fd)
{
	static const int modes[] = { O_RDWR, O_RDWR, O_RDWR, O_RDONLY, O_WRONLY };
	char path[32];

	me->request = 0;
	close(fd);
	snprintf(path, sizeof(path), "/dev/ttyIO8%d", me->port);
	return open(path, pick(modes) | (bits() & (O_NONBLOCK | O_NOCTTY)));
}

static void ignore(int number)
{
}

static void walk(void)
{
	static void (*const deeds[])(int fd) = {
		set_termios, set_termios, set_termio, set_serial, set_rs485, set_discipline,
		ioctl_with_a_number, ioctl_with_a_number, ioctl_with_a_number,
		ioctl_with_a_pointer, ioctl_with_a_pointer, ioctl_with_a_pointer,
		move_data, move_data, move_data, move_data, write_sysfs,
	};
	const struct itimerval timer = { { 0, PESTER_US }, { 0, PESTER_US } };
	int fds[FILES] = { -1, -1 }, number, *fd;

	closefrom(3);
	setsid();
	for (number = SIGHUP; number < SIGSYS; number++)
		if (number != SIGSEGV && number != SIGABRT)
			sigaction(number, &(struct sigaction) { .sa_handler = ignore }, NULL);
	setitimer(ITIMER_REAL, &timer, NULL);

	for (; me->steps < STEPS; me->steps++) {
		fd = &fds[roll(me->files)];
		/* Usually reopen a file that has been hung up, as all calls on it fail */
		if (!roll(15) || (ioctl(*fd, TIOCGETD, &number) && roll(2)))
			*fd = reopen(*fd);
		else
			pick(deeds)(*fd);
	}
	close(fds[0]);
	close(fds[1]);
	_exit(0);
}

static void start_walker(struct walker *walker)
{
	pid_t pid = fork();

	if (pid < 0)
		abort();
	if (!pid) {
		me = walker;
		walk();
	}
	walker->pid = pid;
}

static bool has_ended(struct walker *walker, int *status)
{
	if (waitpid(walker->pid, status, WNOHANG))
		walker->pid = 0;
	return !walker->pid;
}

/* Sometimes stop the walker, or kill it in mid-call and start another */
static bool watch(struct walker *walker, unsigned int *seed)
{
	int status, steps = walker->steps;

	if (!(rand_r(seed) % 20)) {
		kill(walker->pid, rand_r(seed) % 2 ? SIGSTOP : SIGKILL);
		poll_sleep();
		kill(walker->pid, SIGCONT);
	}
	if (!eventually(has_ended(walker, &status) || walker->steps != steps))
		return complain("ttyIO8%d: no signal ends step %d; its ioctl, if any, is %#lx",
				walker->port, steps, (unsigned long)walker->request);
	if (walker->pid || !status)
		return true;
	if (status != SIGKILL)
		return complain("ttyIO8%d: a walker ended with status %#x", walker->port, status);
	start_walker(walker);
	return true;
}

static bool walk_all(struct walker *walkers, int count, unsigned int *seed)
{
	int walking = count, i;

	for (i = 0; i < count; i++) {
		const struct cable *cable = &cables[i / WALKERS];

		walkers[i].port = i % WALKERS ? cable->a : cable->b;
		walkers[i].files = i % WALKERS ? FILES : 1;
		walkers[i].seed = rand_r(seed);
		walkers[i].steps = 0;
		start_walker(&walkers[i]);
	}
	while (walking) {
		for (i = 0, walking = 0; i < count; i++) {
			if (walkers[i].pid && !watch(&walkers[i], seed))
				return false;
			walking += !!walkers[i].pid;
		}
		poll_sleep();
	}
	return true;
}

static bool find_disciplines(void)
{
	FILE *file = fopen("/proc/tty/ldiscs", "r");

	while (file && fscanf(file, "%*s %d", &disciplines[num_disciplines]) == 1)
		num_disciplines++;
	return file && !fclose(file) && num_disciplines;
}

/* Put back what outlasts a close. A walker that is killed must not wait long to close. */
static bool restore(int n, int closing_wait)
{
	struct serial_struct serial;
	struct port port;
	bool good;

	attr_write(n, "timer_enable", "0");
	if (!port_open(&port, n) || ioctl(port.fd, TIOCGSERIAL, &serial))
		return false;
	serial.flags = 0;
	serial.custom_divisor = 0;
	serial.close_delay = 50;
	serial.closing_wait = closing_wait;
	good = !ioctl(port.fd, TIOCSSERIAL, &serial) && port_set(&port, B9600 | CS8, 0) &&
	       !ioctl(port.fd, TIOCSRS485, &(struct serial_rs485) { });
	cable_close(&port, &port);
	return good;
}

static bool restore_all(int closing_wait)
{
	int i;

	for (i = 0; i < num_cables; i++)
		if (!restore(cables[i].a, closing_wait) || !restore(cables[i].b, closing_wait))
			return false;
	return true;
}

static bool kernel_is_quiet(void)
{
	return !(log_count("WARNING:") + log_count("BUG:") + log_count("nobody cared") +
		 log_count("does not answer") + log_count("are stuck") +
		 log_count("port count")) ||
	       !fputs(log_text(), stderr);
}

TEST(random_walk)
{
	unsigned int seed = choose_seed();
	struct cable chosen[MAX_PORTS];
	struct walker *walkers;
	int round;

	num_cables = cables_take_first_of_each_board(chosen);
	memcpy(cables, chosen, sizeof(cables));
	walkers = mmap(NULL, num_cables * WALKERS * sizeof(*walkers), PROT_READ | PROT_WRITE,
		       MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	ASSERT_NE(MAP_FAILED, walkers);
	ASSERT_TRUE(find_disciplines());

	for (round = 0; round < rounds(); round++) {
		log_mark();
		ASSERT_TRUE(restore_all(1));
		ASSERT_TRUE(walk_all(walkers, num_cables * WALKERS, &seed));
		ASSERT_TRUE(restore_all(3000));
		ASSERT_TRUE(kernel_is_quiet());
		ASSERT_TRUE(cables_work());
	}
}
