// SPDX-License-Identifier: GPL-2.0-or-later
/* Starts the command, and explains the failures that errno would misname. */
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/elf.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "program.h"

#define CANNOT_RUN	126
#define NOT_FOUND	127

#ifdef __x86_64__
#define OTHER_MACHINE	EM_AARCH64
#define OTHER_ARCH	"arm64"
#else
#define OTHER_MACHINE	EM_X86_64
#define OTHER_ARCH	"x86-64"
#endif

/* The start of a program, with room for a NUL. */
static union {
	struct elf64_hdr elf;
	char text[4096 + 1];
} head;

static bool read_head(const char *path)
{
	int fd = access(path, X_OK) ? -1 : open(path, O_RDONLY | O_NONBLOCK);
	ssize_t length = read(fd, head.text, sizeof(head.text) - 1);

	close(fd);
	return length > 0;
}

static void find_head(const char *name)
{
	const char *next = getenv("PATH");
	char path[PATH_MAX];

	if (strchr(name, '/') || !next) {
		read_head(name);
		return;
	}
	do {
		int length = strcspn(next, ":");

		snprintf(path, sizeof(path), "%.*s%s%s", length, next, length ? "/" : "", name);
		next += length;
	} while (!read_head(path) && *next++);
}

static bool is_elf(void)
{
	return !memcmp(head.elf.e_ident, ELFMAG, SELFMAG);
}

/* The shell of a script, or the dynamic loader of a program, or NULL. */
static const char *interpreter(void)
{
	const size_t size = sizeof(head.text) - 1;
	struct elf64_phdr part;

	if (!strncmp(head.text, "#!", 2))
		return strtok(head.text + 2, " \t\n");
	if (!is_elf() || head.elf.e_ident[EI_CLASS] != ELFCLASS64)
		return NULL;
	for (size_t i = 0, at = head.elf.e_phoff;
	     i < head.elf.e_phnum && at <= size - sizeof(part); i++, at += sizeof(part)) {
		memcpy(&part, head.text + at, sizeof(part));
		if (part.p_type == PT_INTERP && part.p_offset < size)
			return head.text + part.p_offset;
	}
	return NULL;
}

void program_run(char **argv)
{
	const char *missing;
	int error;

	/* execvp() would give such a program to the shell, as a script. */
	find_head(argv[0]);
	if (is_elf() && head.elf.e_machine == OTHER_MACHINE) {
		fprintf(stderr, "io8-vm: %s is for %s, so it needs --arch %s and --root\n",
			argv[0], OTHER_ARCH, OTHER_ARCH);
		_exit(CANNOT_RUN);
	}
	execvp(argv[0], argv);
	error = errno;
	missing = error == ENOENT ? interpreter() : NULL;
	if (missing && access(missing, F_OK))
		fprintf(stderr, "io8-vm: %s: the guest has no %s to run it\n", argv[0], missing);
	else
		fprintf(stderr, "io8-vm: %s: %s\n", argv[0], strerror(error));
	_exit(error == ENOENT ? NOT_FOUND : CANNOT_RUN);
}
