/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * What a test program includes: the kselftest harness and the helpers.
 */
#ifndef IO8_TEST_HARNESS_H
#define IO8_TEST_HARNESS_H

#include <fcntl.h>

#include "kselftest_harness.h"

#include "cables.h"
#include "stream.h"

/* The helpers give up long before this, and say what they waited for */
#undef TEST_TIMEOUT_DEFAULT
#define TEST_TIMEOUT_DEFAULT 300

#endif /* IO8_TEST_HARNESS_H */
