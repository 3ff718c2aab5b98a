// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Sets the group, mode and links of each port as ports come and go, as udev does
 * with tools/70-io8.rules on a real system. It also makes the links of --link.
 * A port can be removed at any moment, so a failure to set one up is no error.
 */
#include <dirent.h>
#include <errno.h>
#include <fnmatch.h>
#include <limits.h>
#include <linux/netlink.h>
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

#define MAX_PORTS	256
#define TTYS		"/sys/class/tty"
#define SERIAL		"/dev/serial"
#define KERNEL_EVENTS	1	/* The netlink group. */

struct link {
	char *path;
	struct link *next;
};

static struct port {
	bool present;
	char by_path[128];
	char by_id[128];
	struct link *links;
} ports[MAX_PORTS];

static gid_t dialout;
static int uevents;

void devices_add_link(unsigned int port, char *path)
{
	struct link *link = malloc(sizeof(*link));
	struct link **end;
	struct stat info;

	/* A link may replace one of the PC's ports. The console needs no node. */
	if (!fnmatch("/dev/ttyS[0-9]*", path, 0))
		unlink(path);
	errno = EEXIST;
	if (!link || port >= MAX_PORTS || !lstat(path, &info) || errno != ENOENT)
		fail("create", path);
	*link = (struct link){ path, NULL };
	for (end = &ports[port].links; *end;)
		end = &(*end)->next;
	*end = link;
}

/* Name the platform device or the last PCI function, as udev's path_id does. */
static void bridge_id(char *devpath, char *id, size_t size)
{
	const char *parent = "";

	*id = '\0';
	for (char *part; (part = strsep(&devpath, "/")); parent = part) {
		if (!strcmp(parent, "platform"))
			snprintf(id, size, "platform-%s", part);
		else if (strlen(part) == 12 && !fnmatch("????:??:??.?", part, 0))
			snprintf(id, size, "pci-%s", part);
	}
}

/*
 * Programs that list ports through udev, such as node-serialport, ignore a
 * name that they do not know. So let udev see the name of the first --link.
 */
static void override_udev_name(const char *name, const char *link)
{
	char file[64], uevent[64], text[PATH_MAX + 64];
	struct stat node;

	if (stat(link, &node))
		return;
	snprintf(file, sizeof(file), "/dev/io8/uevents/%.16s", name);
	snprintf(uevent, sizeof(uevent), TTYS "/%.16s/uevent", name);
	snprintf(text, sizeof(text), "MAJOR=%u\nMINOR=%u\nDEVNAME=%s\n",
		 major(node.st_rdev), minor(node.st_rdev), link + strlen("/dev/"));
	if (write_file(file, text))
		mount(file, uevent, NULL, MS_BIND, NULL);
}

static void remove_port(struct port *port)
{
	if (!port->present)
		return;
	port->present = false;
	unlink(port->by_path);
	unlink(port->by_id);
	for (struct link *link = port->links; link; link = link->next)
		unlink(link->path);
	if (!rmdir(SERIAL "/by-path") && !rmdir(SERIAL "/by-id"))
		rmdir(SERIAL);
}

static void set_group_and_mode(const char *name)
{
	char node[32];

	snprintf(node, sizeof(node), "/dev/%.16s", name);
	if (!chown(node, 0, dialout))
		chmod(node, 0660);
}

static void add_port(struct port *port, const char *name)
{
	char dir[64], devpath[PATH_MAX], bridge[40], board[32], slot[8], channel[8];
	char target[32];

	remove_port(port);
	snprintf(dir, sizeof(dir), TTYS "/%.16s", name);
	if (!read_link(TTYS, name, devpath, sizeof(devpath)) ||
	    read_file(dir, "board", board, sizeof(board)) <= 0 ||
	    read_file(dir, "slot", slot, sizeof(slot)) <= 0 ||
	    read_file(dir, "channel", channel, sizeof(channel)) <= 0)
		return;
	bridge_id(devpath, bridge, sizeof(bridge));
	snprintf(port->by_path, sizeof(port->by_path), SERIAL "/by-path/%s-slot%s-%s-port%s",
		 bridge, slot, board, channel);
	snprintf(port->by_id, sizeof(port->by_id), SERIAL "/by-id/io8-%s-%.16s", board, name);
	port->present = true;

	/* Set the mode first, so that a program can open any link that it finds. */
	set_group_and_mode(name);
	snprintf(target, sizeof(target), "../../%.16s", name);
	make_link(target, port->by_path);
	make_link(target, port->by_id);
	snprintf(target, sizeof(target), "/dev/%.16s", name);
	for (struct link *link = port->links; link; link = link->next)
		make_link(target, link->path);
	if (port->links)
		override_udev_name(name, port->links->path);
}

static void handle(const char *name, bool added)
{
	unsigned int number;

	if (sscanf(name, PORT_NAME "%u", &number) == 1 && number < MAX_PORTS) {
		if (added)
			add_port(&ports[number], name);
		else
			remove_port(&ports[number]);
	} else if (added && !strncmp(name, "h47d", 4)) {
		/* A command under --user must be able to open its --disk. */
		set_group_and_mode(name);
	}
}

static void scan(void)
{
	DIR *dev = opendir("/dev");
	struct dirent *entry;

	if (!dev)
		fail("read", "/dev");
	for (int i = 0; i < MAX_PORTS; i++)
		remove_port(&ports[i]);
	while ((entry = readdir(dev)))
		if (entry->d_type == DT_CHR || entry->d_type == DT_BLK)
			handle(entry->d_name, true);
	closedir(dev);
}

/* Handle every uevent that the kernel has sent so far. */
void devices_settle(void)
{
	bool missed = false;
	char event[1024];

	for (;;) {
		ssize_t length = recv(uevents, event, sizeof(event) - 1, MSG_DONTWAIT);
		const char *slash;

		if (length < 0 && errno == ENOBUFS) {
			missed = true;
			continue;
		}
		if (length < 0)
			break;
		/* An event starts with ACTION@DEVPATH and a NUL. */
		event[length] = '\0';
		slash = strrchr(event, '/');
		if (slash && !strncmp(event, "add@", 4))
			handle(slash + 1, true);
		else if (slash && !strncmp(event, "remove@", 7))
			handle(slash + 1, false);
	}
	if (missed)
		scan();
}

/* Set up the devices that exist. Return what to poll for devices_settle(). */
int devices_watch(gid_t group)
{
	struct sockaddr_nl address = { .nl_family = AF_NETLINK, .nl_groups = KERNEL_EVENTS };

	dialout = group;
	uevents = socket(AF_NETLINK, SOCK_DGRAM | SOCK_CLOEXEC, NETLINK_KOBJECT_UEVENT);
	if (uevents < 0 || bind(uevents, (struct sockaddr *)&address, sizeof(address)))
		fail("watch", "the devices");
	scan();
	return uevents;
}
