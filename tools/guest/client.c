// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The io8-line on a guest's PATH. It only forwards its arguments to the runner,
 * which saves the half second that Python takes to start under emulation.
 */
#include <err.h>
#include <glob.h>
#include <limits.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "client.h"
#include "devices.h"
#include "line.h"

/* tools/io8-line, which can also talk to a QEMU that runs inside the guest. */
#define FULL_TOOL	"/dev/io8/io8-line"

#define MAX_TRIES	15000
#define RETRY_US	2000

static char request[LONGEST_REQUEST], reply[LONGEST_REPLY];

static bool is_socket(const char *word)
{
	struct stat info;

	return strchr(word, '/') && !stat(word, &info) && S_ISSOCK(info.st_mode);
}

/* Only the guest knows which adapter has a tty, as a replug can change that. */
static char *adapter_name(char *word)
{
	char node[PATH_MAX], *tty, *linked;
	glob_t links;

	snprintf(node, sizeof(node), "%s%s", strchr(word, '/') ? "" : "/dev/", word);
	tty = realpath(node, NULL);
	if (!tty || !strstr(tty, ADAPTER_TTY) || glob(ADAPTER_LINK "*", 0, NULL, &links))
		return word;
	for (size_t i = 0; i < links.gl_pathc; i++) {
		linked = realpath(links.gl_pathv[i], node);
		if (linked && !strcmp(linked, tty))
			return basename(links.gl_pathv[i]);
	}
	return word;
}

static size_t make_request(char **words)
{
	size_t length;

	/* Only a recording needs the directory, which may have been removed. */
	if (!getcwd(request, sizeof(request)))
		request[0] = '\0';
	for (length = strlen(request) + 1; *words; words++) {
		if (strlen(*words) >= sizeof(request) - length)
			errx(1, "the command is too long");
		length = stpcpy(request + length, *words) + 1 - request;
	}
	return length;
}

static enum outcome ask(size_t size)
{
	struct sockaddr_un address = { AF_UNIX, LINE_SOCKET };
	int fd = socket(AF_UNIX, SOCK_SEQPACKET, 0);
	ssize_t length;

	if (fd < 0 || connect(fd, (struct sockaddr *)&address, sizeof(address)) ||
	    send(fd, request, size, MSG_NOSIGNAL) < 0)
		err(1, LINE_SOCKET);
	length = recv(fd, reply, sizeof(reply) - 1, 0);
	if (length <= 0)
		errx(1, "the runner does not answer");
	reply[length] = '\0';
	close(fd);
	return reply[0];
}

static enum outcome ask_until_ready(char **words)
{
	size_t size = make_request(words);
	enum outcome outcome;

	for (int tries = 1; (outcome = ask(size)) == PENDING && tries < MAX_TRIES; tries++)
		usleep(RETRY_US);
	return outcome;
}

static void print(const char *text)
{
	if (fputs(text, stdout) == EOF || fflush(stdout))
		err(1, "stdout");
}

int line_client(int argc, char **argv)
{
	char *text = reply + 1;
	enum outcome outcome;

	if (argc > 1 && is_socket(argv[1])) {
		execv(FULL_TOOL, argv);
		err(1, FULL_TOOL);
	}
	if (argc > 1)
		argv[1] = adapter_name(argv[1]);
	if (argc > 3 && !strcmp(argv[2], "wire"))
		argv[3] = adapter_name(argv[3]);
	outcome = ask_until_ready(argv + 1);
	while (outcome == CONTINUED) {
		print(strchr(text, '\0') + 1);
		outcome = ask_until_ready((char *[]){ text, NULL });
	}
	if (outcome != DONE)
		errx(1, "%s", text);
	print(text);
	return 0;
}
