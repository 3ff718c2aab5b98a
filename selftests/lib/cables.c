// SPDX-License-Identifier: GPL-2.0-or-later
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "cables.h"
#include "kselftest.h"

/* Set only for the process that tests one cable of several */
#define THIS_CABLE "IO8_THIS_CABLE"

struct cable cables[MAX_PORTS];
int num_cables;

/* Take "N", "N:M" or "N-M" off the front of @text. Returns the sign, ' ' or 0. */
static char next_item(const char **text, int *first, int *last)
{
	const char *at = *text + strspn(*text, " \t\n");
	char sign = ' ', *end;

	if (!*at)
		return 0;

	*first = strtol(at, &end, 10);
	*last = *first;
	if (end != at && (*end == ':' || *end == '-')) {
		sign = *end;
		at = end + 1;
		*last = strtol(at, &end, 10);
	}
	if (end == at || !strchr(" \t\n", *end))
		ksft_exit_fail_msg("'%s' is no list of ports\n", *text);
	*text = end;
	return sign;
}

bool env_lists(const char *variable, int n)
{
	const char *text = getenv(variable) ?: "";
	int first, last;

	while (next_item(&text, &first, &last))
		if (n >= first && n <= last)
			return true;
	return false;
}

static void add_cable(int a, int b)
{
	if (!port_usable(a) || !port_usable(b) || a == b)
		ksft_exit_fail_msg("%d:%d is not a pair of working ports\n", a, b);
	if (num_cables == MAX_PORTS)
		ksft_exit_fail_msg("too many pairs\n");
	cables[num_cables++] = (struct cable) { a, b };
}

static void add_named_cables(const char *text)
{
	int first, last;
	char sign;

	while ((sign = next_item(&text, &first, &last))) {
		if (sign != '-')
			add_cable(first, last);
		else if (last < first || (last - first) % 2 == 0)
			ksft_exit_fail_msg("%d-%d is no even number of ports\n", first, last);
		for (; sign == '-' && first < last; first += 2)
			add_cable(first, first + 1);
	}
}

/* Every port signals its number plus one on DTR, a bit at a time */
static void find_cables(void)
{
	static struct port ports[MAX_PORTS];
	int heard[MAX_PORTS] = { };
	int n, bit, far;

	for (n = 0; n < MAX_PORTS; n++)
		if (!port_usable(n) || !port_open(&ports[n], n) ||
		    !port_change(&ports[n], 0, CLOCAL))
			ports[n].fd = -1;

	for (bit = 1; bit <= MAX_PORTS; bit <<= 1) {
		for (n = 0; n < MAX_PORTS; n++)
			if (ports[n].fd >= 0)
				port_drive(&ports[n], TIOCM_DTR, (n + 1) & bit);
		poll_sleep();
		for (n = 0; n < MAX_PORTS; n++)
			if (ports[n].fd >= 0 && port_lines(&ports[n]) & TIOCM_DSR)
				heard[n] |= bit;
	}

	for (n = 0; n < MAX_PORTS; n++) {
		far = heard[n] - 1;
		if (far > n && far < MAX_PORTS && heard[far] == n + 1)
			add_cable(n, far);
		port_close(&ports[n]);
	}
}

tcflag_t cable_set_rate(struct port *a, struct port *b, const tcflag_t *codes)
{
	while (*codes != B0 &&
	       (port_set_rate(a, *codes) != *codes || port_set_rate(b, *codes) != *codes))
		codes++;
	return *codes;
}

static const tcflag_t fastest_first[] = {
	B19200, B9600, B4800, B2400, B1200, B600, B300, B134, B110, B0
};

tcflag_t cable_set_fast(struct port *a, struct port *b)
{
	return cable_set_rate(a, b, fastest_first);
}

bool cable_open(const struct cable *cable, struct port *a, struct port *b)
{
	static const tcflag_t usual[] = { B9600, B0 };

	b->fd = -1;
	if (!port_open(a, cable->a) || !port_set(a, B9600 | CS8, 0) ||
	    !port_open(b, cable->b) || !port_set(b, B9600 | CS8, 0))
		return false;
	return cable_set_rate(a, b, usual) || cable_set_fast(a, b) ||
	       complain("ttyIO8%d and ttyIO8%d share no rate", a->n, b->n);
}

/* Undo what outlasts a close. Either end may have been closed or hung up. */
void cable_close(struct port *a, struct port *b)
{
	int loop = TIOCM_LOOP | TIOCM_OUT1 | TIOCM_OUT2;
	struct port *ends[] = { a, b };
	int i;

	for (i = 0; i < 2; i++) {
		ioctl(ends[i]->fd, TCFLSH, TCIOFLUSH);
		ioctl(ends[i]->fd, TIOCSRS485, &(struct serial_rs485) { });
		ioctl(ends[i]->fd, TIOCMBIC, &loop);
		attr_write(ends[i]->n, "carrier_from_dsr", "0");
	}
	port_close(a);
	port_close(b);
}

static void skip_all(const char *why)
{
	ksft_print_header();
	ksft_exit_skip("%s\n", why);
}

/* Leaves optind at the pairs. Returns false if the harness will run no test. */
static bool will_test(int argc, char **argv)
{
	int option, n = 0;

	opterr = 0;
	while ((option = getopt(argc, argv, "F:f:V:v:t:T:r:")) != -1)
		if (option == '?')
			return false;

	while (n < MAX_PORTS && !port_exists(n))
		n++;
	if (n == MAX_PORTS && optind == argc && !getenv("IO8_PAIRS"))
		skip_all("there is no io8 port");
	if (geteuid())
		skip_all("the tests need root");
	return true;
}

static void choose_cables(int argc, char **argv)
{
	if (optind == argc)
		add_named_cables(getenv("IO8_PAIRS") ?: "");
	while (optind < argc)
		add_named_cables(argv[optind++]);
	if (!num_cables)
		find_cables();
	if (!num_cables)
		skip_all("no two io8 ports are cabled together");
}

static int call_harness(int argc, char **argv, int (*harness)(int, char **))
{
	optind = 0;
	return harness(argc, argv);
}

int run_on_ports(int argc, char **argv, int (*harness)(int, char **))
{
	will_test(argc, argv);
	return call_harness(argc, argv, harness);
}

int run_on_all_cables(int argc, char **argv, int (*harness)(int, char **))
{
	if (will_test(argc, argv))
		choose_cables(argc, argv);
	return call_harness(argc, argv, harness);
}

struct job {
	pid_t pid;
	int status;
	FILE *log;
};

static void finish(struct job *job)
{
	if (job->pid && waitpid(job->pid, &job->status, 0) < 0)
		ksft_exit_fail_perror("waitpid");
	job->pid = 0;
}

static bool share_a_port(const struct cable *x, const struct cable *y)
{
	return x->a == y->a || x->a == y->b || x->b == y->a || x->b == y->b;
}

/* The name and directive in "ok 3 name # SKIP why", or NULL if it is no result */
static const char *result_name(const char *line)
{
	int start = 0;

	if (!strncmp(line, "not ", 4))
		line += 4;
	return sscanf(line, "ok %*u %n", &start) == 0 && start ? line + start : NULL;
}

static int planned(FILE *log)
{
	char line[1024];
	int count;

	rewind(log);
	while (fgets(line, sizeof(line), log))
		if (sscanf(line, "1..%d", &count) == 1)
			return count;
	return 0;
}

/* Renumber one cable's results, and keep the comments of those that failed */
static bool report(const struct cable *cable, struct job *job, int *number)
{
	int left = planned(job->log);
	char line[1024], *notes;
	const char *name;
	size_t size;
	FILE *kept;

	kept = open_memstream(&notes, &size);
	while (fgets(line, sizeof(line), job->log)) {
		name = result_name(line);
		if (!name) {
			fputs(line, kept);
			continue;
		}
		fclose(kept);
		printf("%s%sok %d %d:%d %s", *line == 'n' ? notes : "",
		       *line == 'n' ? "not " : "", ++*number, cable->a, cable->b, name);
		free(notes);
		kept = open_memstream(&notes, &size);
		left--;
	}
	fclose(kept);
	if (left)
		printf("%sBail out! The tests of %d:%d ended early\n", notes, cable->a, cable->b);
	free(notes);
	return !left && !job->status;
}

/* The harness keeps its state in shared memory, so a fork alone would not do */
static void exec_for_cable(const struct cable *cable, int log, char **argv)
{
	char pair[16];

	snprintf(pair, sizeof(pair), "%d:%d", cable->a, cable->b);
	setenv(THIS_CABLE, pair, 1);
	dup2(log, STDOUT_FILENO);
	dup2(log, STDERR_FILENO);
	execv("/proc/self/exe", argv);
	ksft_exit_fail_perror("exec");
}

int run_on_each_cable(int argc, char **argv, int (*harness)(int, char **))
{
	static struct job jobs[MAX_PORTS];
	int i, earlier, plan = 0, number = 0;
	bool passed = true;

	add_named_cables(getenv(THIS_CABLE) ?: "");
	if (num_cables || !will_test(argc, argv))
		return call_harness(argc, argv, harness);
	choose_cables(argc, argv);

	for (i = 0; i < num_cables; i++) {
		int log = memfd_create("log", MFD_CLOEXEC);

		for (earlier = 0; earlier < i; earlier++)
			if (share_a_port(&cables[i], &cables[earlier]))
				finish(&jobs[earlier]);

		jobs[i].log = fdopen(log, "r");
		jobs[i].pid = jobs[i].log ? fork() : -1;
		if (jobs[i].pid < 0)
			ksft_exit_fail_perror("cannot start a process");
		if (!jobs[i].pid)
			exec_for_cable(&cables[i], log, argv);
	}

	for (i = 0; i < num_cables; i++) {
		finish(&jobs[i]);
		plan += planned(jobs[i].log);
	}
	ksft_print_header();
	ksft_set_plan(plan);
	for (i = 0; i < num_cables; i++) {
		ksft_print_msg("%d:%d is from %s", cables[i].a, cables[i].b,
			       attr_text(cables[i].a, "board"));
		printf(" to %s\n", attr_text(cables[i].b, "board"));
		passed &= report(&cables[i], &jobs[i], &number);
	}
	return passed ? KSFT_PASS : KSFT_FAIL;
}
