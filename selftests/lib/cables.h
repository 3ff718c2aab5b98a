/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Which ports a program tests. Its arguments, or else IO8_PAIRS, name them:
 *
 *	3:16	a null-modem cable from ttyIO83 to ttyIO816
 *	8-15	neighbours: 8:9 10:11 12:13 14:15
 *
 * With neither, it opens every port and finds the cables by their DTR and DSR.
 */
#ifndef IO8_TEST_CABLES_H
#define IO8_TEST_CABLES_H

#include "port.h"

struct cable {
	int a;
	int b;
};

extern struct cable cables[MAX_PORTS];
extern int num_cables;

/* Is port @n in the variable's list, such as "0-7 12"? */
bool env_lists(const char *variable, int n);

/* Open both ends, raw and 8N1, at the usual rate or the best that they share */
bool cable_open(const struct cable *cable, struct port *a, struct port *b);
void cable_close(struct port *a, struct port *b);
/* Set both ends to the first of @codes, which ends in B0, that both have */
tcflag_t cable_set_rate(struct port *a, struct port *b, const tcflag_t *codes);
tcflag_t cable_set_fast(struct port *a, struct port *b);

/*
 * In place of TEST_HARNESS_MAIN's body; @harness is test_harness_run(). Each
 * skips the program if there is nothing to test.
 */
int run_on_ports(int argc, char **argv, int (*harness)(int, char **));
int run_on_all_cables(int argc, char **argv, int (*harness)(int, char **));
/* A process for each cable, in which it is cables[0], and one report for all */
int run_on_each_cable(int argc, char **argv, int (*harness)(int, char **));

#endif /* IO8_TEST_CABLES_H */
