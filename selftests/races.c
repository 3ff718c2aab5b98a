// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Processes that make random calls on one port while all the other cables stream.
 */
#include <sys/time.h>

#include "lib/call.h"
#include "lib/rounds.h"

#define PROCESSES		3
#define CALLS		40	/* of each process, in a round */
#define CHANGES		2500

enum deed { REOPEN, SEND, RECEIVE, FORMAT, FLUSH, FLOW, LINES, BREAK, HANG_UP, KINDS };

static void random_format(int fd, unsigned int *seed)
{
	static const tcflag_t rates[] = { B0, B2400, B4800, B9600, B19200, B115200 };
	const tcflag_t flags = CSIZE | CSTOPB | PARENB | PARODD | CRTSCTS | CLOCAL | HUPCL | CREAD;
	struct termios2 termios = { };

	termios.c_cflag = ((tcflag_t)rand_r(seed) << 1 & flags) | rates[rand_r(seed) % 6];
	termios.c_iflag = rand_r(seed) & (IXON | IXOFF | INPCK | PARMRK | IGNBRK);
	ioctl(fd, TCSETS2, &termios);
}

/* Any of these may fail, as the others hang the port up */
static void stress(int n, unsigned int seed)
{
	int fd = port_node(n, O_NONBLOCK), i, bits;
	char data[64] = { };

	for (i = 0; i < CALLS; i++) {
		bits = rand_r(&seed);
		switch (rand_r(&seed) % KINDS) {
		case HANG_UP:
			ioctl(fd, TIOCVHANGUP);
			close(fd);
			fd = port_node(n, O_NONBLOCK);
			break;
		case REOPEN:
			close(fd);
			fd = port_node(n, O_NONBLOCK);
			break;
		case SEND:
			bits = write(fd, data, bits % sizeof(data));
			break;
		case RECEIVE:
			bits = read(fd, data, sizeof(data));
			break;
		case FORMAT:
			random_format(fd, &seed);
			break;
		case FLUSH:
			ioctl(fd, TCFLSH, bits % 3);
			break;
		case FLOW:
			ioctl(fd, TCXONC, bits % 4);
			break;
		case LINES:
			bits &= TIOCM_DTR | TIOCM_RTS | TIOCM_LOOP;
			ioctl(fd, TIOCMSET, &bits);
			break;
		case BREAK:
			ioctl(fd, bits % 2 ? TIOCSBRK : TIOCCBRK);
			break;
		}
	}
	close(fd);
}

static void ignore(int number)
{
}

/* A signal every @ms, which ends whatever waits for the line */
static void start_signals(int ms)
{
	struct itimerval timer = { { 0, ms * 1000 }, { 0, ms * 1000 } };

	sigaction(SIGALRM, &(struct sigaction) { .sa_handler = ignore }, NULL);
	setitimer(ITIMER_REAL, &timer, NULL);
}

/* The first process is at the far end, to give the port something to receive */
static bool stress_cable(const struct cable *cable, unsigned int *seed)
{
	bool good = true;
	int status, i;

	for (i = 0; i <= PROCESSES; i++) {
		unsigned int own = rand_r(seed);

		if (!fork()) {
			closefrom(3);
			start_signals(50);
			stress(i ? cable->a : cable->b, own);
			_exit(0);
		}
	}
	for (i = 0; i <= PROCESSES; i++)
		good &= wait(&status) > 0 && !status;
	return good;
}

TEST(neighbours_lose_nothing)
{
	unsigned int seed = choose_seed();
	struct cable stressed[MAX_PORTS];
	int count = cables_take_first_of_each_board(stressed), round, i;
	struct port a, b;

	ASSERT_TRUE(traffic_start());
	for (round = 0; round < rounds(); round++) {
		for (i = 0; i < count; i++)
			ASSERT_TRUE(stress_cable(&stressed[i], &seed));
		ASSERT_TRUE(traffic_moves());
	}
	ASSERT_TRUE(traffic_finish());

	/* The stressed ports still work. Closing takes them out of loopback. */
	for (i = 0; i < count; i++) {
		ASSERT_TRUE(cable_open(&stressed[i], &a, &b));
		cable_close(&a, &b);
		cables[num_cables++] = stressed[i];
	}
	EXPECT_TRUE(cables_work());
}

/*
 * Each tcsetattr() makes the driver recompute its interrupt mask. An interrupt that
 * comes meanwhile must be neither reported as unhandled nor, on ISA, lost.
 */
TEST(tcsetattr_hides_no_interrupt)
{
	struct termios2 termios;
	struct port a, b;
	int round, i;

	ASSERT_TRUE(cable_open(&cables[--num_cables], &a, &b));
	termios = port_termios(&a);
	log_mark();
	ASSERT_TRUE(traffic_start());
	for (round = 0; round < 4 * rounds(); round++) {
		for (i = 0; i < CHANGES; i++) {
			/* The serial core passes over a call that changes nothing */
			termios.c_iflag ^= IGNBRK;
			ASSERT_EQ(0, ioctl(a.fd, TCSETS2, &termios));
		}
		ASSERT_TRUE(traffic_moves());
	}
	EXPECT_TRUE(traffic_finish());
	EXPECT_EQ(0, log_count("nobody cared"));
	cable_close(&a, &b);
}

/*
 * This close ends an RS-485 break, so it drops RTS, which in loopback makes an 8250
 * interrupt. The handler must wait for the close, and not mark the line stuck.
 */
TEST(interrupt_during_close_blames_no_line)
{
	struct serial_rs485 rs485;
	struct port a, b;
	int round, i;

	log_mark();
	for (i = 0; i < num_cables; i++) {
		if (!cable_is_first_of_board(i))
			continue;
		ASSERT_TRUE(cable_open(&cables[i], &a, &b));
		for (round = 0; round < 4 * rounds(); round++) {
			rs485 = (struct serial_rs485) { SER_RS485_ENABLED | SER_RS485_RTS_ON_SEND };
			ASSERT_TRUE(port_drive(&b, TIOCM_LOOP, true));
			ASSERT_EQ(0, ioctl(b.fd, TIOCSRS485, &rs485));
			ASSERT_EQ(0, ioctl(b.fd, TIOCSBRK));
			port_close(&b);
			ASSERT_TRUE(port_open(&b, cables[i].b));
			rs485.flags = 0;
			ASSERT_EQ(0, ioctl(b.fd, TIOCSRS485, &rs485));
		}
		ASSERT_TRUE(port_drive(&b, TIOCM_LOOP, false));
		cable_close(&a, &b);
	}
	EXPECT_EQ(0, log_count("are stuck"));
	EXPECT_TRUE(cables_work());
}

/* Runs close() in a thread, with output that CTS holds back */
static bool start_close(pthread_t *thread, struct port *a, struct port *b, int centiseconds)
{
	return port_set_closing_wait(a, centiseconds) && port_block(a, b) &&
	       !pthread_create(thread, NULL, port_close_in_thread, a);
}

static bool restore_closing_wait(struct port *a, struct port *b)
{
	bool good = port_open(a, a->n) && port_set_closing_wait(a, 3000);

	cable_close(a, b);
	return good;
}

TEST(close_without_cts_lasts_closing_wait)
{
	struct port a, b;
	pthread_t thread;
	double start;
	int i;

	for (i = 0; i < num_cables; i++) {
		if (!cable_is_first_of_board(i))
			continue;
		ASSERT_TRUE(cable_open(&cables[i], &a, &b));
		start = now();
		ASSERT_TRUE(start_close(&thread, &a, &b, 30));
		ASSERT_TRUE(eventually(!pthread_tryjoin_np(thread, NULL)));
		EXPECT_TRUE(now() - start > 0.29);
		EXPECT_EQ(0, port_inq(&b));
		ASSERT_TRUE(restore_closing_wait(&a, &b));
	}
}

TEST(close_without_cts_ends_on_a_signal)
{
	struct port a, b;
	pthread_t thread;
	int i;

	start_signals(0);
	for (i = 0; i < num_cables; i++) {
		if (!cable_is_first_of_board(i))
			continue;
		ASSERT_TRUE(cable_open(&cables[i], &a, &b));
		ASSERT_TRUE(start_close(&thread, &a, &b, ASYNC_CLOSING_WAIT_INF));
		ASSERT_TRUE(stays(pthread_tryjoin_np(thread, NULL)));
		ASSERT_TRUE(eventually(!pthread_tryjoin_np(thread, NULL) ||
				       pthread_kill(thread, SIGALRM) < 0));
		ASSERT_TRUE(restore_closing_wait(&a, &b));
	}
}
