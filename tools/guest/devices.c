// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Follows the kernel's uevents as udev does: it gives each port its group, mode
 * and links, those of --link too, and then tells libudev. A port can be removed
 * at any moment, so a failure to set one up is no error.
 */
#include <dirent.h>
#include <errno.h>
#include <fnmatch.h>
#include <limits.h>
#include <linux/netlink.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "devices.h"
#include "fail.h"
#include "files.h"
#include "modules.h"
#include "rules.h"
#include "udev.h"

#define SERIAL			"/dev/serial"
#define KERNEL_EVENTS		1	/* The netlink group. */
#define EVENT_BUFFER		(16 << 20)
#define ADAPTER_TIMEOUT_MS	30000

enum kind { OTHER, DISKETTE, BOARD_PORT, ADAPTER_PORT, ADAPTER };

static struct link {
	const char *port;
	const char *path;
} *links;
static size_t num_links;

static struct device {
	struct device *next;
	enum kind kind;
	char number[16];	/* MAJOR:MINOR */
	char node[32];		/* In /dev. */
	char *record;		/* See udev.h. */
	int adapter;
	bool bound;		/* An adapter's drivers have finished with it. */
	char dir[];		/* In sysfs. */
} *devices;

static gid_t dialout;
static int uevents;

void devices_add_link(const char *port, const char *path)
{
	struct stat info;

	/* The machine's own ports give way. The kernel needs no node for its console. */
	if (!fnmatch("/dev/ttyS[0-9]*", path, 0) || !strcmp(path, "/dev/ttyAMA0"))
		unlink(path);
	links = reallocarray(links, num_links + 1, sizeof(*links));
	errno = EEXIST;
	if (!links || !lstat(path, &info) || errno != ENOENT)
		fail("create", path);
	links[num_links++] = (struct link){ port, path };
}

static enum kind kind_of(const char *dir)
{
	if (strstr(dir, "/tty/" PORT_NAME))
		return BOARD_PORT;
	if (strstr(dir, "/tty/" ADAPTER_TTY))
		return ADAPTER_PORT;
	if (strstr(dir, "/block/h47d"))
		return DISKETTE;
	/* A USB device is called BUS-SOCKET. rules_adapter() checks the rest. */
	return fnmatch("[0-9]-*", basename(dir), 0) ? OTHER : ADAPTER;
}

/*
 * Programs that list ports through udev, such as node-serialport, skip a name
 * that they do not know. So let udev see the name of the first --link.
 */
static void show_as(const struct device *device, const char *link)
{
	char file[64], uevent[PATH_MAX], text[PATH_MAX + 64];

	snprintf(file, sizeof(file), "/dev/io8/uevents/%.16s", basename(device->dir));
	snprintf(uevent, sizeof(uevent), "%s/uevent", device->dir);
	snprintf(text, sizeof(text), "MAJOR=%d\nMINOR=%s\nDEVNAME=%s\n", atoi(device->number),
		 strchr(device->number, ':') + 1, link + strlen("/dev/"));
	if (write_file(file, text))
		mount(file, uevent, NULL, MS_BIND, NULL);
}

/* Returns the first, or NULL. */
static const char *record_own_links(FILE *record, const char *port)
{
	const char *first = NULL;

	for (struct link *link = links; link < links + num_links; link++)
		if (!strcmp(link->port, port)) {
			fprintf(record, "S:%s\n", link->path + strlen("/dev/"));
			first = first ?: link->path;
		}
	return first;
}

static bool describe(struct device *device, FILE *record)
{
	const char *link;
	char port[16];

	if (device->kind == ADAPTER)
		return rules_adapter(record, device->dir, &device->adapter);
	if (device->kind == ADAPTER_PORT) {
		if (!rules_adapter_port(record, device->dir, &device->adapter))
			return false;
		snprintf(port, sizeof(port), "usb%d", device->adapter);
		record_own_links(record, port);
		fprintf(record, "S:%s%d\n", ADAPTER_LINK + strlen("/dev/"), device->adapter);
		return true;
	}
	if (!rules_board_port(record, device->dir))
		return false;
	link = record_own_links(record, basename(device->dir) + strlen(PORT_NAME));
	if (link)
		show_as(device, link);
	return true;
}

static void set_links(const struct device *device, bool present)
{
	char path[PATH_MAX], target[40];

	for (const char *line = device->record, *end; (end = strchr(line, '\n')); line = end + 1) {
		if (*line != 'S')
			continue;
		snprintf(path, sizeof(path), "/dev/%.*s", (int)(end - line - 2), line + 2);
		snprintf(target, sizeof(target), "%s/%s",
			 fnmatch(SERIAL "/by-*/*", path, FNM_PATHNAME) ? "/dev" : "../..",
			 device->node);
		if (present)
			make_link(target, path);
		else
			unlink(path);
	}
}

static void give_to_dialout(const char *name)
{
	char node[40];

	snprintf(node, sizeof(node), "/dev/%.32s", name);
	if (!chown(node, 0, dialout))
		chmod(node, 0660);
}

/* If a --link has taken a tty's name, the kernel has made no node for it. */
static void find_node(struct device *device)
{
	const char *name = basename(device->dir);
	char path[40];

	snprintf(device->node, sizeof(device->node), "%.16s", name);
	for (struct link *link = links; link < links + num_links; link++)
		if (!strcmp(link->path + strlen("/dev/"), name)) {
			snprintf(device->node, sizeof(device->node), "io8/nodes/%.16s", name);
			snprintf(path, sizeof(path), "/dev/%s", device->node);
			make_parents(path);
			mknod(path, S_IFCHR, makedev(atoi(device->number),
						     atoi(strchr(device->number, ':') + 1)));
		}
}

static void free_device(struct device *device)
{
	free(device->record);
	free(device);
}

static struct device *add_device(const char *dir)
{
	enum kind kind = kind_of(dir);
	struct device *device;
	bool described;
	FILE *record;
	size_t size;

	if (kind == DISKETTE)
		give_to_dialout(basename(dir));
	if (kind == OTHER || kind == DISKETTE)
		return NULL;

	device = calloc(1, sizeof(*device) + strlen(dir) + 1);
	record = device ? open_memstream(&device->record, &size) : NULL;
	if (!record)
		fail("set up", dir);
	device->kind = kind;
	stpcpy(device->dir, dir);
	described = read_file(dir, "dev", device->number, sizeof(device->number)) > 0 &&
		    describe(device, record);
	if (fclose(record) || !described) {
		free_device(device);
		return NULL;
	}
	if (kind != ADAPTER) {
		/* Do this first, so that whoever finds a link can open it. */
		find_node(device);
		give_to_dialout(device->node);
	}
	udev_store(device->number, device->record);
	set_links(device, true);
	device->next = devices;
	devices = device;
	return device;
}

/* The caller frees it. */
static void remove_device(struct device *device)
{
	struct device **place = &devices;

	while (*place != device)
		place = &(*place)->next;
	*place = device->next;

	udev_store(device->number, NULL);
	set_links(device, false);
	/* Adapters with the same serial number share their by-id link. */
	for (struct device *other = devices; other; other = other->next)
		if (device->kind == ADAPTER_PORT && other->kind == ADAPTER_PORT)
			set_links(other, true);
	if (!rmdir(SERIAL "/by-path") && !rmdir(SERIAL "/by-id"))
		rmdir(SERIAL);
}

static void handle(const char *event, size_t length)
{
	const char *action = uevent_get(event, length, "ACTION");
	struct device *device = devices;
	char dir[PATH_MAX];
	bool removed;

	snprintf(dir, sizeof(dir), "/sys%s", uevent_get(event, length, "DEVPATH"));
	while (device && strcmp(device->dir, dir))
		device = device->next;
	if (!device && !strcmp(action, "add"))
		device = add_device(dir);
	if (device && !strcmp(action, "bind"))
		device->bound = true;
	removed = device && !strcmp(action, "remove");
	if (removed)
		remove_device(device);
	udev_announce(uevents, event, length, device ? device->record : NULL);
	if (removed)
		free_device(device);
}

static void scan_class(const char *class, const char *pattern)
{
	char target[PATH_MAX - 8], dir[PATH_MAX];
	DIR *list = opendir(class);
	struct device *device;
	struct dirent *entry;

	while (list && (entry = readdir(list))) {
		if (fnmatch(pattern, entry->d_name, 0) ||
		    !read_link(class, entry->d_name, target, sizeof(target)))
			continue;
		snprintf(dir, sizeof(dir), "/sys/%s", target + strspn(target, "./"));
		device = add_device(dir);
		if (device)
			device->bound = true;
	}
	if (list)
		closedir(list);
}

static void scan(void)
{
	for (struct device *device; (device = devices); free_device(device))
		remove_device(device);
	scan_class("/sys/class/tty", "tty[IU]*");
	scan_class("/sys/class/block", "h47d*");
	scan_class("/sys/bus/usb/devices", "*-*");
}

void devices_settle(void)
{
	bool missed = false;
	char event[4096];

	for (;;) {
		ssize_t length = recv(uevents, event, sizeof(event) - 1, MSG_DONTWAIT);

		if (length < 0 && errno == ENOBUFS) {
			missed = true;
			continue;
		}
		if (length < 0)
			break;
		event[length] = '\0';
		handle(event, length);
	}
	if (missed)
		scan();
}

static unsigned int present_adapters(void)
{
	unsigned int present = 0;

	devices_settle();
	for (struct device *device = devices; device; device = device->next)
		if (device->kind == ADAPTER && device->bound)
			present |= 1 << device->adapter;
	return present;
}

bool devices_await_adapters(unsigned int wanted)
{
	struct pollfd event = { uevents, POLLIN, 0 };

	if (wanted)
		modules_load_deferred();
	/* Once an adapter has been seen as wanted, it may change again. */
	for (unsigned int waiting = ~0; (waiting &= present_adapters() ^ wanted);)
		if (!poll(&event, 1, ADAPTER_TIMEOUT_MS))
			return false;
	return true;
}

int devices_watch(gid_t group)
{
	struct sockaddr_nl address = { .nl_family = AF_NETLINK, .nl_groups = KERNEL_EVENTS };
	int size = EVENT_BUFFER;

	dialout = group;
	uevents = socket(AF_NETLINK, SOCK_DGRAM | SOCK_CLOEXEC, NETLINK_KOBJECT_UEVENT);
	if (uevents < 0 || bind(uevents, (struct sockaddr *)&address, sizeof(address)) ||
	    setsockopt(uevents, SOL_SOCKET, SO_RCVBUFFORCE, &size, sizeof(size)))
		fail("watch", "the devices");
	scan();
	return uevents;
}
