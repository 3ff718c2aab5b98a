// SPDX-License-Identifier: GPL-2.0-or-later
/* Ends the guest. The kernel would panic if process 1 exited. */
#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <sys/reboot.h>
#include <unistd.h>

#include "fail.h"

void power_off(void)
{
	reboot(RB_POWER_OFF);
	_exit(1);
}

/* Our stderr is the console, where the runner looks for this prefix. */
void fail(const char *action, const char *object)
{
	fprintf(stderr, "io8-init: cannot %s %s: %s\n", action, object, strerror(errno));
	power_off();
}
