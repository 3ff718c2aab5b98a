// SPDX-License-Identifier: GPL-2.0-or-later
/* Helpers that create and read files and links. */
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "files.h"

/* Errors are ignored here: the caller gets one when it uses the path. */
void make_parents(char *path)
{
	for (char *slash = path; (slash = strchr(slash + 1, '/'));) {
		*slash = '\0';
		mkdir(path, 0755);
		*slash = '/';
	}
}

bool make_link(const char *target, char *link)
{
	if (!symlink(target, link))
		return true;
	make_parents(link);
	return !symlink(target, link);
}

bool write_file(char *path, const char *text)
{
	ssize_t length = strlen(text);
	bool written;
	int fd;

	make_parents(path);
	fd = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0644);
	if (fd < 0)
		return false;
	written = write(fd, text, length) == length;
	close(fd);
	return written;
}

/* Read a file of /proc or /sys, without its newline. Return the length, or -1. */
ssize_t read_file(const char *dir, const char *name, char *text, size_t size)
{
	char path[PATH_MAX];
	ssize_t length;
	int fd;

	*text = '\0';
	snprintf(path, sizeof(path), "%s/%s", dir, name);
	fd = open(path, O_RDONLY | O_CLOEXEC);
	if (fd < 0)
		return -1;
	length = read(fd, text, size - 1);
	close(fd);
	if (length > 0 && text[length - 1] == '\n')
		length--;
	if (length > 0)
		text[length] = '\0';
	else
		*text = '\0';
	return length;
}

bool read_link(const char *dir, const char *name, char *target, size_t size)
{
	char path[PATH_MAX];
	ssize_t length;

	snprintf(path, sizeof(path), "%s/%s", dir, name);
	length = readlink(path, target, size - 1);
	target[length < 0 ? 0 : length] = '\0';
	return length > 0;
}
