/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef IO8_FAIL_H
#define IO8_FAIL_H

#include <stdnoreturn.h>

noreturn void power_off(void);

/* Report "cannot ACTION OBJECT" with errno to the runner, and power off. */
noreturn void fail(const char *action, const char *object);

#endif
