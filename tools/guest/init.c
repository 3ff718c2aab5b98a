// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Process 1 of an io8-vm guest. It carries out a plan, a list of NUL-terminated
 * words that tools/io8/vm/world/ writes, and powers off. A shell script
 * would spend a second or more on starting programs under emulation.
 *
 * /plan in the initramfs goes only as far as the control port. All that differs
 * from run to run is in a second plan, which comes from there.
 *
 * Under the name io8-line, this program is the one in client.c.
 */
#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <linux/random.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "client.h"
#include "clock.h"
#include "control.h"
#include "date.h"
#include "devices.h"
#include "fail.h"
#include "files.h"
#include "forward.h"
#include "host.h"
#include "modules.h"
#include "network.h"
#include "relay.h"
#include "server.h"

static char *plan, *plan_end;

static char *word(void)
{
	char *next = plan;

	plan += strlen(plan) + 1;
	return next;
}

/* Read a count, and then that many words. */
static char **words(void)
{
	int count = atoi(word());
	char **list = calloc(count + 1, sizeof(*list));

	if (!list)
		fail("allocate", "arguments");
	for (int i = 0; i < count; i++)
		list[i] = word();
	return list;
}

static void step_symlink(void)
{
	char *target = word();
	char *link = word();

	if (!make_link(target, link))
		fail("create", link);
}

static void step_file(void)
{
	char *path = word();

	if (!write_file(path, word()))
		fail("write", path);
}

static void step_insmod(void)
{
	char *file = word();

	module_load(file, word());
}

static void step_defer(void)
{
	char *file = word();

	module_defer(file, word());
}

static void make_directory(char *dir)
{
	make_parents(dir);
	mkdir(dir, 0755);
}

static void step_mkdir(void)
{
	char *dir = word();

	make_directory(dir);
	if (chmod(dir, strtol(word(), NULL, 8)))
		fail("create", dir);
}

static void step_mknod(void)
{
	char *path = word();
	mode_t mode = atoi(word());
	dev_t device = atoll(word());

	/* The node exists already if its module has been loaded. */
	make_parents(path);
	if ((mknod(path, mode, device) && errno != EEXIST) || chmod(path, mode))
		fail("create", path);
}

static void step_mount(void)
{
	char *source = word();
	char *dir = word();
	char *type = word();
	unsigned long flags = atol(word());

	make_directory(dir);
	if (mount(source, dir, type, flags, word()))
		fail("mount", dir);
}

static void step_root(void)
{
	char *dir = word();

	if (chdir(dir) || mount(".", "/", NULL, MS_MOVE, NULL) || chroot("."))
		fail("switch to", dir);
}

static void step_port(void)
{
	host_link_port(word());
}

static void step_forward(void)
{
	char *path = word();

	forward_start(path, words());
}

static void step_environment(void)
{
	environ = words();
}

static void step_chdir(void)
{
	char *dir = word();

	if (chdir(dir))
		fail("enter", dir);
}

static void step_spawn(void)
{
	char **argv = words();
	pid_t child = fork();
	int status;

	if (!child) {
		execvp(argv[0], argv);
		fail("run", argv[0]);
	}
	if (child < 0 || waitpid(child, &status, 0) < 0)
		fail("run", argv[0]);
	if (status) {
		fprintf(stderr, "io8-init: %s failed\n", argv[0]);
		power_off();
	}
}

/* Go on with the host's plan, in place of the rest of this one. */
static void step_plan(void)
{
	size_t size;

	clock_finish_boot();
	plan = control_fetch_plan(word(), &size);
	plan_end = plan + size;
}

/* This is close enough for init's own files. The relay sets the date again. */
static void step_date(void)
{
	date_set(atoll(word()), uptime());
}

/* The seed is in hexadecimal, so each character is worth four bits. */
static void step_seed(void)
{
	char *seed = word();
	size_t size = strlen(seed);
	struct rand_pool_info *info = malloc(sizeof(*info) + size);
	int fd = open("/dev/urandom", O_WRONLY);

	if (!info || fd < 0)
		fail("open", "/dev/urandom");
	info->entropy_count = 4 * size;
	info->buf_size = size;
	memcpy(info->buf, seed, size);
	if (ioctl(fd, RNDADDENTROPY, info) || ioctl(fd, RNDRESEEDCRNG))
		fail("seed", "/dev/urandom");
	close(fd);
	free(info);
}

static void step_link(void)
{
	char *port = word();

	devices_add_link(port, word());
}

static void step_serve(void)
{
	char *port = word();
	int uevents = devices_watch(atol(word()));

	line_serve(port, uevents, atoi(word()));
}

static void step_groups(void)
{
	size_t count = atoi(word());
	gid_t *groups = calloc(count, sizeof(*groups));

	for (size_t i = 0; groups && i < count; i++)
		groups[i] = atol(word());
	if (!groups || setgroups(count, groups))
		fail("join", "the groups");
}

static void step_command(void)
{
	struct command command;

	command.terminal = atoi(word());
	command.merged = atoi(word());
	command.uid = atol(word());
	command.gid = atol(word());
	command.umask = atoi(word());
	command.ignored = strtoull(word(), NULL, 10);
	command.blocked = strtoull(word(), NULL, 10);
	command.limits = words();
	command.argv = words();
	relay(&command);
}

static const struct step {
	const char *name;
	void (*run)(void);
} steps[] = {
	{ "chdir", step_chdir },
	{ "command", step_command },
	{ "date", step_date },
	{ "defer", step_defer },
	{ "environment", step_environment },
	{ "file", step_file },
	{ "forward", step_forward },
	{ "groups", step_groups },
	{ "insmod", step_insmod },
	{ "link", step_link },
	{ "mkdir", step_mkdir },
	{ "mknod", step_mknod },
	{ "mount", step_mount },
	{ "network", network_start },
	{ "plan", step_plan },
	{ "port", step_port },
	{ "root", step_root },
	{ "seed", step_seed },
	{ "serve", step_serve },
	{ "spawn", step_spawn },
	{ "symlink", step_symlink },
	{ }
};

int main(int argc, char **argv)
{
	struct stat info;
	int fd;

	if (!strcmp(program_invocation_short_name, "io8-line"))
		return line_client(argc, argv);
	if (getpid() != 1) {
		fputs("io8-init runs only as a guest's process 1\n", stderr);
		return 1;
	}
	fd = open("/plan", O_RDONLY | O_CLOEXEC);
	if (fd < 0 || fstat(fd, &info))
		fail("open", "/plan");
	plan = mmap(NULL, info.st_size, PROT_READ | PROT_WRITE, MAP_PRIVATE, fd, 0);
	if (plan == MAP_FAILED)
		fail("read", "/plan");
	setsid();

	for (plan_end = plan + info.st_size; plan < plan_end;) {
		const struct step *step = steps;
		const char *name = word();

		while (step->name && strcmp(step->name, name))
			step++;
		errno = EINVAL;
		if (!step->name)
			fail("understand", name);
		step->run();
	}
	power_off();
}
