// SPDX-License-Identifier: GPL-2.0-or-later
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/klog.h>
#include <time.h>
#include <unistd.h>

#include "cables.h"
#include "machine.h"

#define SYSLOG_ACTION_READ_ALL	3
#define SYSLOG_ACTION_CLEAR	5

int rounds(void)
{
	int count = atoi(getenv("IO8_ROUNDS") ?: "2");

	if (count < 1)
		exit(!complain("IO8_ROUNDS is not a positive number"));
	return count;
}

unsigned int choose_seed(void)
{
	const char *given = getenv("IO8_SEED");
	unsigned int seed = given ? strtoul(given, NULL, 0) : time(NULL);

	printf("# IO8_SEED=%u\n", seed);
	fflush(stdout);
	return seed;
}

bool clock_is_exact(void)
{
	return getenv("IO8_EXACT_CLOCK");
}

int file_write(const char *path, const char *text)
{
	int fd = open(path, O_WRONLY);
	int err = fd < 0 || write(fd, text, strlen(text)) < 0 ? errno : 0;

	close(fd);
	return err;
}

int file_count(const char *path, const char *text)
{
	FILE *file = fopen(path, "r");
	char line[512];
	int count = 0;

	if (!file)
		return -1;
	while (fgets(line, sizeof(line), file))
		count += !!strstr(line, text);
	fclose(file);
	return count;
}

bool process_sleeps(pid_t pid)
{
	char path[64];

	snprintf(path, sizeof(path), "/proc/%d/stat", (int)pid);
	return file_count(path, ") S ") == 1;
}

void log_mark(void)
{
	klogctl(SYSLOG_ACTION_CLEAR, NULL, 0);
}

const char *log_text(void)
{
	static char log[1 << 18];
	int size = klogctl(SYSLOG_ACTION_READ_ALL, log, sizeof(log) - 1);

	if (size < 0)
		exit(!complain("cannot read the kernel's log: %m"));
	log[size] = 0;
	return log;
}

int log_count(const char *text)
{
	const char *at = log_text();
	int count = 0;

	for (; (at = strstr(at, text)); at++)
		count++;
	return count;
}

/* Newer kernels put devices of the serial core's between a tty and its bridge */
bool bridge_find(struct bridge *bridge, int port)
{
	char path[PATH_MAX + 16], device[PATH_MAX];

	snprintf(path, sizeof(path), "/sys/class/tty/ttyIO8%d/device", port);
	if (!realpath(path, device))
		return complain("%s: %m", path);

	for (; *device; *strrchr(device, '/') = 0) {
		snprintf(path, sizeof(path), "%s/driver", device);
		if (!realpath(path, bridge->driver) || !strstr(bridge->driver, "/drivers/io8"))
			continue;
		snprintf(bridge->name, sizeof(bridge->name), "%s", strrchr(device, '/') + 1);
		bridge->pci = strstr(bridge->driver, "/pci/");
		return true;
	}
	return complain("ttyIO8%d has no bridge", port);
}

int bridge_tell(const struct bridge *bridge, const char *verb)
{
	char path[PATH_MAX + 16];

	snprintf(path, sizeof(path), "%s/%s", bridge->driver, verb);
	return file_write(path, bridge->name);
}

int ports_present(void)
{
	int count = 0;

	while (port_exists(count))
		count++;
	return count;
}

bool driver_holds_nothing(void)
{
	return file_count("/proc/tty/driver/io8", "uart:") <= 0 && !ports_present() &&
	       !file_count("/proc/ioports", ": io8\n") && !file_count("/proc/interrupts", " io8");
}

bool cable_touches(const struct cable *cable, int first, int last)
{
	return (cable->a >= first && cable->a <= last) || (cable->b >= first && cable->b <= last);
}

bool cable_is_first_of_board(int i)
{
	return !i || attr_number(cables[i].a, "slot") != attr_number(cables[i - 1].a, "slot");
}

int cables_take_first_of_each_board(struct cable *taken)
{
	bool chosen[MAX_PORTS];
	int count = 0, kept = 0, i;

	for (i = 0; i < num_cables; i++)
		chosen[i] = cable_is_first_of_board(i);
	for (i = 0; i < num_cables; i++)
		if (chosen[i])
			taken[count++] = cables[i];
		else
			cables[kept++] = cables[i];
	num_cables = kept;
	return count;
}

/* Print an open port's termios, driver counts and line status */
static void show_port(const struct port *port)
{
	char command[160];

	snprintf(command, sizeof(command),
		 "n=%d; { stty -F /dev/ttyIO8$n; grep ^$n: /proc/tty/driver/io8; %s; } 2>&1 | %s",
		 port->n, "io8-line $n status", "sed 's/^/# /' >&2");
	if (system(command))
		complain("cannot show ttyIO8%d", port->n);
}

bool cables_work_outside(int first, int last)
{
	struct port a, b;
	bool good = true;
	int i;

	for (i = 0; good && i < num_cables; i++) {
		if (cable_touches(&cables[i], first, last))
			continue;
		good = cable_open(&cables[i], &a, &b) &&
		       port_reaches(&a, &b) && port_reaches(&b, &a);
		if (!good) {
			show_port(&a);
			show_port(&b);
		}
		cable_close(&a, &b);
	}
	return good;
}

bool cables_work(void)
{
	return cables_work_outside(-1, -1);
}

bool port_set_closing_wait(struct port *port, int centiseconds)
{
	struct serial_struct serial;

	if (ioctl(port->fd, TIOCGSERIAL, &serial))
		return false;
	serial.closing_wait = centiseconds;
	return !ioctl(port->fd, TIOCSSERIAL, &serial);
}

bool port_block(struct port *a, struct port *b)
{
	return port_change(a, 0, CRTSCTS) && port_drive(b, TIOCM_RTS, false) &&
	       eventually(a->chip != CHIP_8250 || !(port_lines(a) & TIOCM_CTS)) &&
	       send_text(a, "never sent");
}

bool have_host(void)
{
	return getenv("IO8_HOST");
}

const char *ask_host(const char *format, ...)
{
	static char answer[64];
	va_list args;

	printf("# host: ");
	va_start(args, format);
	vprintf(format, args);
	va_end(args);
	printf("\n");
	fflush(stdout);

	if (!fgets(answer, sizeof(answer), stdin))
		exit(!complain("the host has gone"));
	*strchrnul(answer, '\n') = 0;
	return answer;
}
