/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The harness and main() of a program that takes all the cables, for as long
 * as its user chooses.
 */
#ifndef IO8_TEST_ROUNDS_H
#define IO8_TEST_ROUNDS_H

#include "harness.h"
#include "machine.h"
#include "traffic.h"

#undef TEST_TIMEOUT_DEFAULT
#define TEST_TIMEOUT_DEFAULT (30 * 24 * 3600)

int main(int argc, char **argv)
{
	return run_on_all_cables(argc, argv, test_harness_run);
}

#endif /* IO8_TEST_ROUNDS_H */
