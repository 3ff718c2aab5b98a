// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Process 1 of an io8-vm guest. It carries out /plan, a list of NUL-terminated
 * words that tools/io8/vm/guest.py writes, and powers off. A shell script
 * would spend a second or more on starting programs under emulation.
 */
#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <limits.h>
#include <net/if.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/mount.h>
#include <sys/reboot.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "init.h"

static char *plan;

static noreturn void power_off(void)
{
	reboot(RB_POWER_OFF);
	_exit(1);
}

/* Our stderr is the console, where the runner looks for this prefix. */
void fail(const char *action, const char *object)
{
	fprintf(stderr, "io8-init: cannot %s %s: %s\n", action, object, strerror(errno));
	power_off();
}

static char *word(void)
{
	char *next = plan;

	plan += strlen(plan) + 1;
	return next;
}

/* A count, and that many words. */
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

/* Errors show in whatever then uses the path. */
static void make_parents(char *path)
{
	for (char *slash = path; (slash = strchr(slash + 1, '/'));) {
		*slash = '\0';
		mkdir(path, 0755);
		*slash = '/';
	}
}

static void make_link(const char *target, char *link)
{
	make_parents(link);
	if (symlink(target, link))
		fail("create", link);
}

static void step_symlink(void)
{
	char *target = word();

	make_link(target, word());
}

static void step_insmod(void)
{
	char *file = word();
	char *parameters = word();
	int fd = open(file, O_RDONLY);

	if (fd < 0 || syscall(SYS_finit_module, fd, parameters, 0))
		fail("load", file);
	close(fd);
}

static void make_directory(char *dir)
{
	make_parents(dir);
	mkdir(dir, 0755);
}

static void step_mkdir(void)
{
	make_directory(word());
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

static void step_ifup(void)
{
	struct ifreq request = { .ifr_flags = IFF_UP };
	int fd = socket(AF_UNIX, SOCK_DGRAM, 0);

	snprintf(request.ifr_name, IFNAMSIZ, "%s", word());
	if (fd < 0 || ioctl(fd, SIOCSIFFLAGS, &request))
		fail("bring up", request.ifr_name);
	close(fd);
}

static bool link_port(const char *name, const char *attribute)
{
	char text[NAME_MAX + 1], node[NAME_MAX + 1], path[PATH_MAX];
	FILE *file = fopen(attribute, "r");
	bool found = file && fscanf(file, "%255s", text) == 1 && !strcmp(text, name);

	if (file)
		fclose(file);
	if (!found || sscanf(attribute, "/sys/class/virtio-ports/%255[^/]", node) != 1)
		return false;
	snprintf(text, sizeof(text), "../%.250s", node);
	snprintf(path, sizeof(path), "/dev/virtio-ports/%s", name);
	make_link(text, path);
	return true;
}

/* Do what udev would, once the host has announced the port's name. */
static void step_port(void)
{
	char *name = word();
	bool found = false;
	glob_t ports;

	while (!found) {
		if (!glob("/sys/class/virtio-ports/*/name", 0, NULL, &ports))
			for (size_t i = 0; i < ports.gl_pathc && !found; i++)
				found = link_port(name, ports.gl_pathv[i]);
		globfree(&ports);
		if (!found)
			usleep(2000);
	}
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

static void step_command(void)
{
	char *port = word();
	struct command command;

	command.terminal = atoi(word());
	command.merged = atoi(word());
	command.argv = words();
	relay(port, &command);
}

static const struct step {
	const char *name;
	void (*run)(void);
} steps[] = {
	{ "chdir", step_chdir },
	{ "command", step_command },
	{ "environment", step_environment },
	{ "ifup", step_ifup },
	{ "insmod", step_insmod },
	{ "mkdir", step_mkdir },
	{ "mount", step_mount },
	{ "port", step_port },
	{ "root", step_root },
	{ "spawn", step_spawn },
	{ "symlink", step_symlink },
	{ }
};

int main(void)
{
	struct stat info;
	int fd;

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

	for (const char *end = plan + info.st_size; plan < end;) {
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
