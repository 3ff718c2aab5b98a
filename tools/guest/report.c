// SPDX-License-Identifier: GPL-2.0-or-later
/* Describes what each process is doing, for the report of io8-vm --timeout. */
#include <ctype.h>
#include <dirent.h>
#include <fcntl.h>
#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "control.h"
#include "devices.h"
#include "files.h"
#include "report.h"

/* Which argument of a system call names the file that it waits on. */
enum object { NOTHING, FD, TWO_FDS, PATH_FIRST, PATH_SECOND };

static const struct call {
	long number;
	const char *name;
	enum object object;
} calls[] = {
	{ SYS_accept, "accept", FD },
	{ SYS_accept4, "accept", FD },
	{ SYS_clock_nanosleep, "sleep", NOTHING },
	{ SYS_close, "close", NOTHING },
	{ SYS_connect, "connect", FD },
	{ SYS_epoll_pwait, "epoll_wait", NOTHING },
	{ SYS_exit_group, "exit", NOTHING },
	{ SYS_fcntl, "fcntl", FD },
	{ SYS_flock, "flock", FD },
	{ SYS_fsync, "fsync", FD },
	{ SYS_futex, "futex", NOTHING },
	{ SYS_ioctl, "ioctl", FD },
	{ SYS_nanosleep, "sleep", NOTHING },
	{ SYS_openat, "open", PATH_SECOND },
	{ SYS_ppoll, "poll", NOTHING },
	{ SYS_pselect6, "select", NOTHING },
	{ SYS_read, "read", FD },
	{ SYS_readv, "read", FD },
	{ SYS_recvfrom, "recv", FD },
	{ SYS_recvmsg, "recv", FD },
	{ SYS_rt_sigsuspend, "sigsuspend", NOTHING },
	{ SYS_rt_sigtimedwait, "sigwait", NOTHING },
	{ SYS_sendfile, "sendfile", TWO_FDS },
	{ SYS_sendmsg, "send", FD },
	{ SYS_sendto, "send", FD },
	{ SYS_wait4, "wait", NOTHING },
	{ SYS_waitid, "wait", NOTHING },
	{ SYS_write, "write", FD },
	{ SYS_writev, "write", FD },
#ifdef __x86_64__
	/* Newer architectures lack these. */
	{ SYS_epoll_wait, "epoll_wait", NOTHING },
	{ SYS_open, "open", PATH_FIRST },
	{ SYS_pause, "pause", NOTHING },
	{ SYS_poll, "poll", NOTHING },
	{ SYS_select, "select", NOTHING },
	{ SYS_vfork, "vfork", NOTHING },
#endif
	{ }
};

static const char *ioctl_name(unsigned long request, unsigned long argument)
{
	switch (request) {
	case TCSBRK:
		return argument ? "tcdrain" : "tcsendbreak";
	case TCSETSW:
	case TCSETSF:
		return "tcsetattr";
	case TIOCMIWAIT:
		return "TIOCMIWAIT";
	default:
		return "ioctl";
	}
}

/* Send one line. Control characters become spaces, to protect the terminal. */
static void send_line(const char *format, ...)
{
	char text[1024];
	va_list list;

	va_start(list, format);
	vsnprintf(text, sizeof(text), format, list);
	va_end(list);
	for (char *at = text; *at; at++)
		if (iscntrl((unsigned char)*at))
			*at = ' ';
	control_send_text(REPORT, text);
}

static void read_string(const char *task, unsigned long address, char *text, size_t size)
{
	char path[PATH_MAX];
	ssize_t length;
	int fd;

	snprintf(path, sizeof(path), "%s/mem", task);
	fd = open(path, O_RDONLY);
	length = pread(fd, text, size - 1, address);
	text[length < 0 ? 0 : length] = '\0';
	close(fd);
}

static void name_fd(const char *task, int fd, char *text, size_t size)
{
	char name[32];

	snprintf(name, sizeof(name), "fd/%d", fd);
	read_link(task, name, text, size);
}

static void describe_call(const char *task, char *text, size_t size)
{
	const struct call *call = calls;
	char line[256], object[256] = "", second[256] = "";
	unsigned long args[3];
	long number;

	read_file(task, "syscall", line, sizeof(line));
	if (sscanf(line, "%ld %lx %lx %lx", &number, &args[0], &args[1], &args[2]) != 4) {
		snprintf(text, size, "the kernel");
		return;
	}
	while (call->name && call->number != number)
		call++;
	if (!call->name) {
		snprintf(text, size, "system call %ld", number);
		return;
	}
	if (call->object == FD || call->object == TWO_FDS)
		name_fd(task, args[0], object, sizeof(object));
	else if (call->object != NOTHING)
		read_string(task, args[call->object == PATH_SECOND], object, sizeof(object));
	if (call->object == TWO_FDS)
		name_fd(task, args[1], stpcpy(second, ", "), sizeof(second) - 2);
	snprintf(text, size, "%s(%s%s)",
		 number == SYS_ioctl ? ioctl_name(args[1], args[2]) : call->name, object, second);
}

static char state_of(const char *task)
{
	char stat[128];
	const char *end;

	read_file(task, "stat", stat, sizeof(stat));
	end = strrchr(stat, ')');
	return end ? end[2] : 'X';
}

static void report_thread(const char *process, const char *tid)
{
	char task[128], call[320], wchan[64];

	snprintf(task, sizeof(task), "%s/task/%.16s", process, tid);
	switch (state_of(task)) {
	case 'R':
		send_line("    running");
		break;
	case 'T':
	case 't':
		send_line("    stopped");
		break;
	case 'X':
	case 'Z':
		send_line("    ended");
		break;
	default:
		describe_call(task, call, sizeof(call));
		/* A kernel without symbols gives "0". */
		if (read_file(task, "wchan", wchan, sizeof(wchan)) > 1)
			send_line("    blocked in %s, at %s", call, wchan);
		else
			send_line("    blocked in %s", call);
	}
}

static void report_port(const char *process, const char *fd)
{
	char name[32], file[64];

	snprintf(name, sizeof(name), "fd/%.16s", fd);
	read_link(process, name, file, sizeof(file));
	if (!strncmp(file, "/dev/" PORT_NAME, strlen("/dev/" PORT_NAME)) ||
	    !strncmp(file, "/dev/" ADAPTER_TTY, strlen("/dev/" ADAPTER_TTY)))
		send_line("    has %s open as descriptor %s", file, fd);
}

/* Call back for each number in a folder of /proc. */
static void scan_numbers(const char *dir, const char *folder,
			 void (*report)(const char *, const char *))
{
	struct dirent *entry;
	char path[64];
	DIR *list;

	snprintf(path, sizeof(path), "%s/%s", dir, folder);
	list = opendir(path);
	if (!list)
		return;
	while ((entry = readdir(list)))
		if (isdigit((unsigned char)entry->d_name[0]))
			report(dir, entry->d_name);
	closedir(list);
}

static bool is_kernel_thread(const char *process)
{
	char stat[128];
	const char *end;
	int session;

	/* Only kernel threads are in session 0, since init has called setsid(). */
	read_file(process, "stat", stat, sizeof(stat));
	end = strrchr(stat, ')');
	return !end || sscanf(end, ") %*c %*d %*d %d", &session) != 1 || !session;
}

static void report_process(const char *proc, const char *pid)
{
	char process[32], words[200];
	ssize_t length;

	snprintf(process, sizeof(process), "%s/%.16s", proc, pid);
	if (atoi(pid) == getpid() || is_kernel_thread(process))
		return;
	/* A process that is closing its ports as it exits has no command line. */
	length = read_file(process, "cmdline", words, sizeof(words));
	if (length <= 0)
		read_file(process, "comm", words, sizeof(words));
	for (ssize_t i = 0; i < length - 1; i++)
		if (!words[i])
			words[i] = ' ';
	send_line("  process %s: %s", pid, words);
	scan_numbers(process, "task", report_thread);
	scan_numbers(process, "fd", report_port);
}

void report_processes(void)
{
	scan_numbers("/proc", "", report_process);
	control_send_text(REPORT, "");
}
