// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Finds out from /proc whether the command is waiting for stdin. A thread that
 * cannot be inspected counts as waiting for something else.
 */
#include <dirent.h>
#include <fcntl.h>
#include <poll.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/select.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "waiters.h"

struct search {
	struct stat pipe;
	struct waiters found;
};

static FILE *open_stream(int thread, const char *name)
{
	int fd = openat(thread, name, O_RDONLY);

	return fd < 0 ? NULL : fdopen(fd, "r");
}

static bool read_memory(int thread, unsigned long address, void *buffer, size_t size)
{
	int fd = openat(thread, "mem", O_RDONLY);
	bool whole = pread(fd, buffer, size, address) == (ssize_t)size;

	close(fd);
	return whole;
}

static void waits_on_file(struct search *search, int thread, int fd)
{
	struct stat file;
	char name[32];

	snprintf(name, sizeof(name), "fd/%d", fd);
	if (fstatat(thread, name, &file, 0))
		search->found.for_other = true;
	else if (file.st_dev == search->pipe.st_dev && file.st_ino == search->pipe.st_ino)
		search->found.for_stdin = true;
	else if (!S_ISFIFO(file.st_mode))
		search->found.for_other = true;
}

static void waits_in_poll(struct search *search, int thread, unsigned long list, size_t count)
{
	struct pollfd fds[FD_SETSIZE];

	if (count > FD_SETSIZE || !read_memory(thread, list, fds, count * sizeof(*fds))) {
		search->found.for_other = true;
		return;
	}
	for (size_t i = 0; i < count; i++)
		if (fds[i].fd >= 0 && fds[i].events)
			waits_on_file(search, thread, fds[i].fd);
}

static void waits_in_select(struct search *search, int thread, const unsigned long *args)
{
	int count = MIN((unsigned int)args[0], FD_SETSIZE);
	fd_set set;

	/* Arguments 1 to 3 are the read, write and exception sets. */
	for (int i = 1; i <= 3; i++) {
		FD_ZERO(&set);
		if (args[i] && !read_memory(thread, args[i], &set, howmany(count, NBBY)))
			search->found.for_other = true;
		for (int fd = 0; fd < count; fd++)
			if (FD_ISSET(fd, &set))
				waits_on_file(search, thread, fd);
	}
}

static void waits_in_epoll(struct search *search, int thread, int epoll)
{
	char text[256];
	FILE *info;
	int fd;

	snprintf(text, sizeof(text), "fdinfo/%d", epoll);
	info = open_stream(thread, text);
	if (!info)
		return;
	while (fgets(text, sizeof(text), info))
		if (sscanf(text, "tfd: %d", &fd) == 1)
			waits_on_file(search, thread, fd);
	fclose(info);
}

static void search_call(struct search *search, int thread)
{
	FILE *file = open_stream(thread, "syscall");
	unsigned long args[4];
	int call;

	if (!file)
		return;
	if (fscanf(file, "%d %lx %lx %lx %lx", &call, args, args + 1, args + 2, args + 3) != 5) {
		/* The file says "running", unless the thread is blocked outside a call. */
		search->found.running |= fgetc(file) == 'r';
		call = -1;
	}
	fclose(file);

	switch (call) {
	case SYS_read:
	case SYS_readv:
	case SYS_splice:
	case SYS_tee:
		waits_on_file(search, thread, args[0]);
		break;
#ifdef SYS_poll
	case SYS_poll:
#endif
	case SYS_ppoll:
		waits_in_poll(search, thread, args[0], args[1]);
		break;
#ifdef SYS_select
	case SYS_select:
#endif
	case SYS_pselect6:
		waits_in_select(search, thread, args);
		break;
#ifdef SYS_epoll_wait
	case SYS_epoll_wait:
#endif
	case SYS_epoll_pwait:
	case SYS_epoll_pwait2:
		waits_in_epoll(search, thread, args[0]);
		break;
	case SYS_futex:
#ifdef SYS_pause
	case SYS_pause:
#endif
	case SYS_rt_sigsuspend:
	case SYS_wait4:
	case SYS_waitid:
		break;
	default:
		search->found.for_other = true;
	}
}

static void search_process(struct search *search, int pid)
{
	struct dirent *entry;
	char name[32];
	DIR *threads;

	snprintf(name, sizeof(name), "/proc/%d/task", pid);
	threads = opendir(name);
	if (!threads)
		return;
	while ((entry = readdir(threads))) {
		FILE *children;
		int thread, child;

		if (entry->d_name[0] == '.')
			continue;
		thread = openat(dirfd(threads), entry->d_name, O_PATH);
		if (pid != getpid())
			search_call(search, thread);
		children = open_stream(thread, "children");
		close(thread);
		if (!children)
			continue;
		while (fscanf(children, "%d", &child) == 1)
			search_process(search, child);
		fclose(children);
	}
	closedir(threads);
}

/* Every timeout and alarm of a process is an hrtimer with one of these callbacks. */
static bool is_process_timer(const char *line)
{
	return strstr(line, "hrtimer_wakeup") || strstr(line, "it_real_fn") ||
	       strstr(line, "posix_timer_fn") || strstr(line, "alarmtimer_fired");
}

/* Each timer's line is followed by one with its expiry and the time left. */
int64_t time_to_timer(void)
{
	FILE *list = open_stream(AT_FDCWD, "/proc/timer_list");
	int64_t left, next = NO_TIMER;
	char line[256];

	if (!list)
		return 0;
	while (fgets(line, sizeof(line), list))
		if (is_process_timer(line) && fgets(line, sizeof(line), list) &&
		    sscanf(line, " # expires at %*s nsecs [in %ld", &left) == 1)
			next = MIN(next, left);
	fclose(list);
	return next;
}

struct waiters find_waiters(int pipe)
{
	struct search search = { };

	if (!fstat(pipe, &search.pipe))
		search_process(&search, getpid());
	return search.found;
}
