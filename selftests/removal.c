// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The bridge goes away under its users and comes back, IO8_ROUNDS times in each
 * way. All the ports must be on one bridge.
 */
#include <poll.h>
#include <sys/syscall.h>

#include "lib/rounds.h"

/* What the ends of a cable are doing. Each round rotates these among the cables. */
enum scene { STREAM, OPEN, DRAIN_AND_WAIT, CLOSE_AND_IDLE, SCENES };

static pid_t users[2 * MAX_PORTS];
static struct port idlers[MAX_PORTS];
static int num_users, num_idlers;
static int ready[2];

static bool hung_up(struct port *port)
{
	return write(port->fd, "", 1) < 0 && errno == EIO;
}

static void say_ready(void)
{
	if (write(ready[1], "", 1) != 1)
		abort();
}

static bool use_stream(struct port *port)
{
	struct pollfd wait = { .fd = port->fd, .events = POLLIN | POLLOUT };
	char data[1024] = { };
	bool heard = false;

	while (poll(&wait, 1, -1) == 1 && !(wait.revents & POLLHUP)) {
		if (wait.revents & POLLOUT && write(port->fd, data, sizeof(data)) < 0)
			continue;
		if (read(port->fd, data, sizeof(data)) > 0 && !heard) {
			heard = true;
			say_ready();
		}
		poll_sleep();
	}
	return eventually(hung_up(port));
}

static bool use_open(struct port *port)
{
	attr_write(port->n, "carrier_from_dsr", "1");
	if (!port_change(port, CLOCAL, 0))
		return false;
	port_close(port);
	say_ready();
	/* A chip that has gone reads as if the carrier were on */
	port->fd = port_node(port->n, 0);
	return port->fd < 0 || eventually(hung_up(port));
}

static bool use_drain(struct port *port)
{
	say_ready();
	ioctl(port->fd, TCSBRK, 1);
	return eventually(hung_up(port));
}

static bool use_wait(struct port *port)
{
	say_ready();
	ioctl(port->fd, TIOCMIWAIT, TIOCM_RNG);
	return eventually(hung_up(port));
}

/* The close would wait for ever, and hold the lock that a hang-up needs */
static bool use_close(struct port *port)
{
	if (!port_set_closing_wait(port, ASYNC_CLOSING_WAIT_INF))
		return false;
	say_ready();
	return !close(port->fd);
}

/* The port passes to a new process, as its only open file but for the pipe */
static void start_user(struct port *port, bool (*use)(struct port *))
{
	int fd, gate[2];
	char byte;

	if (pipe(gate))
		abort();
	users[num_users] = fork();
	if (!users[num_users]) {
		close(gate[1]);
		if (read(gate[0], &byte, 1))
			abort();
		for (fd = 3; fd < gate[1]; fd++)
			if (fd != port->fd && fd != ready[1])
				close(fd);
		_exit(!(use(port) || complain("ttyIO8%d: its user saw no hang-up", port->n)));
	}
	num_users++;
	port_close(port);
	close(gate[0]);
	close(gate[1]);
}

static bool set_scene(const struct cable *cable, enum scene scene)
{
	struct port a, b;

	if (!cable_open(cable, &a, &b))
		return false;
	if (scene == OPEN) {
		port_close(&b);
		start_user(&a, use_open);
	} else if (scene == STREAM) {
		start_user(&a, use_stream);
		start_user(&b, use_stream);
	} else if (!port_block(&a, &b)) {
		return false;
	} else if (scene == DRAIN_AND_WAIT) {
		start_user(&a, use_drain);
		start_user(&b, use_wait);
	} else {
		start_user(&a, use_close);
		idlers[num_idlers++] = b;
	}
	return true;
}

static bool occupy(int round)
{
	struct pollfd wait = { .fd = ready[0], .events = POLLIN };
	char byte;
	int i;

	num_users = 0;
	num_idlers = 0;
	for (i = 0; i < num_cables; i++)
		if (!set_scene(&cables[i], (i + round) % SCENES))
			return false;
	for (i = 0; i < num_users; i++)
		if (!eventually(poll(&wait, 1, 0)) || read(ready[0], &byte, 1) != 1)
			return complain("only %d of %d users are ready", i, num_users);
	for (i = 0; i < num_users; i++)
		if (!eventually(process_sleeps(users[i])))
			return complain("user %d did not block", i);
	return true;
}

static bool users_end(int wanted)
{
	int status, i;

	for (i = 0; i < num_users; i++)
		if (!eventually(waitpid(users[i], &status, WNOHANG) > 0) || status != wanted)
			return complain("user %d did not end as it should", i);
	return true;
}

static void close_idlers(void)
{
	while (num_idlers)
		port_close(&idlers[--num_idlers]);
}

static bool unbind(struct bridge *bridge)
{
	return !bridge_tell(bridge, "unbind");
}

static bool bind(struct bridge *bridge)
{
	return !bridge_tell(bridge, "bind");
}

/* Open ports pin the module, so these users are ended by a signal */
static bool unload(struct bridge *bridge)
{
	int i;

	if (!syscall(SYS_delete_module, "io8", O_NONBLOCK))
		return complain("the module was unloaded with ports open");
	for (i = 0; i < num_users; i++)
		kill(users[i], SIGKILL);
	if (!users_end(SIGKILL))
		return false;
	num_users = 0;
	close_idlers();
	return eventually(!syscall(SYS_delete_module, "io8", O_NONBLOCK));
}

static bool load(struct bridge *bridge)
{
	return !system("exec modprobe io8");
}

static bool take_out(struct bridge *bridge)
{
	return ask_host("unplug bridges");
}

static bool put_in(struct bridge *bridge)
{
	return ask_host("plug bridges") && ask_host("plug boards");
}

/* Surprise removal: the chips are gone before the driver is told */
static bool pull_boards(struct bridge *bridge)
{
	return ask_host("unplug boards");
}

static bool push_boards(struct bridge *bridge)
{
	return ask_host("plug boards");
}

FIXTURE(removal) {
	struct bridge bridge;
	int ports;
};

FIXTURE_VARIANT(removal) {
	bool (*remove)(struct bridge *bridge);
	bool (*restore)(struct bridge *bridge);
	bool by_host;
};

FIXTURE_VARIANT_ADD(removal, unbind) { unbind, bind };
FIXTURE_VARIANT_ADD(removal, reload) { unload, load };
FIXTURE_VARIANT_ADD(removal, unplug) { take_out, put_in, true };
FIXTURE_VARIANT_ADD(removal, boards) { pull_boards, push_boards, true };

FIXTURE_SETUP(removal)
{
	if (variant->by_host && !have_host())
		SKIP(return, NO_HOST);
	if (variant->remove == unload && file_count("/proc/modules", "io8 ") < 1)
		SKIP(return, "the driver is built in");
	ASSERT_EQ(0, pipe(ready));
	ASSERT_TRUE(bridge_find(&self->bridge, 0));
	if (variant->remove == take_out && !self->bridge.pci)
		SKIP(return, "ISA has no hot-plug");
	self->ports = ports_present();
}

FIXTURE_TEARDOWN(removal)
{
}

static bool no_port_is_left(int ports)
{
	while (ports--)
		if (port_exists(ports))
			return false;
	return true;
}

TEST_F(removal, users_hang_up_and_ports_come_back)
{
	int round, i;

	for (round = 0; round < rounds(); round++) {
		ASSERT_TRUE(occupy(round));
		ASSERT_TRUE(variant->remove(&self->bridge));
		ASSERT_TRUE(users_end(0));
		ASSERT_TRUE(eventually(no_port_is_left(self->ports)));
		if (variant->remove != pull_boards)
			ASSERT_TRUE(eventually(driver_holds_nothing()));

		/* Files from before stay hung up, and do not keep the numbers */
		ASSERT_TRUE(variant->restore(&self->bridge));
		ASSERT_TRUE(eventually(ports_present() == self->ports));
		ASSERT_TRUE(cables_work());
		for (i = 0; i < num_idlers; i++)
			ASSERT_TRUE(hung_up(&idlers[i]));
		close_idlers();
		/* Print progress, or the host would time the test out */
		TH_LOG("round %d", round + 1);
	}
}
