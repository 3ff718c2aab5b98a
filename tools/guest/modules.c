// SPDX-License-Identifier: GPL-2.0-or-later
/* Loads kernel modules, at once or when they are first needed. */
#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <linux/module.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "fail.h"
#include "modules.h"

static struct module {
	const char *file;
	const char *parameters;
} *deferred;
static size_t num_deferred;

void module_load(const char *file, const char *parameters)
{
	int flags = fnmatch("*.ko", file, 0) ? MODULE_INIT_COMPRESSED_FILE : 0;
	int fd = open(file, O_RDONLY | O_CLOEXEC);

	if (fd < 0 || (syscall(SYS_finit_module, fd, parameters, flags) && errno != EEXIST))
		fail("load", file);
	close(fd);
}

void module_defer(const char *file, const char *parameters)
{
	deferred = reallocarray(deferred, num_deferred + 1, sizeof(*deferred));
	if (!deferred)
		fail("remember", file);
	deferred[num_deferred++] = (struct module){ file, parameters };
}

void modules_load_deferred(void)
{
	for (size_t i = 0; i < num_deferred; i++)
		module_load(deferred[i].file, deferred[i].parameters);
	num_deferred = 0;
}
