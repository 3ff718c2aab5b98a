// SPDX-License-Identifier: GPL-2.0-or-later
/* The virtio serial ports that lead to the runner. */
#include <errno.h>
#include <glob.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "clock.h"
#include "fail.h"
#include "files.h"
#include "host.h"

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
	if (!make_link(text, path))
		fail("create", path);
	return true;
}

void host_link_port(const char *name)
{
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

static size_t transferred(ssize_t result)
{
	if (result < 0 && errno == EINTR)
		return 0;
	if (result <= 0)
		fail("reach", "the host");
	return result;
}

void host_write(int port, const void *buffer, size_t size)
{
	for (size_t done = 0; done < size;)
		done += transferred(write(port, buffer + done, size - done));
}

void host_read(int port, void *buffer, size_t size)
{
	for (size_t done = 0; done < size;) {
		await_host(port);
		done += transferred(read(port, buffer + done, size - done));
	}
}
