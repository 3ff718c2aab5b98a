/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Helpers for the bridge, the kernel, and the host of a guest.
 */
#ifndef IO8_TEST_MACHINE_H
#define IO8_TEST_MACHINE_H

#include <limits.h>
#include <sys/types.h>

#include "cables.h"

/* IO8_ROUNDS, or 2 */
int rounds(void);
/* IO8_SEED, or a new one. It is printed. */
unsigned int choose_seed(void);

/* IO8_EXACT_CLOCK is set: the clock stands still whenever the guest does */
#define NO_EXACT_CLOCK "it needs IO8_EXACT_CLOCK and virtual time"
bool clock_is_exact(void);

/* Returns 0 or an errno */
int file_write(const char *path, const char *text);
/* How many of its lines hold @text */
int file_count(const char *path, const char *text);
bool process_sleeps(pid_t pid);

/* The kernel's messages since the mark, and how many of them hold @text */
void log_mark(void);
const char *log_text(void);
int log_count(const char *text);

struct bridge {
	char name[NAME_MAX + 1];
	char driver[PATH_MAX];
	bool pci;
};

bool bridge_find(struct bridge *bridge, int port);
/* @verb is "bind" or "unbind". Returns 0 or an errno. */
int bridge_tell(const struct bridge *bridge, const char *verb);
int ports_present(void);
/* No port, I/O range or interrupt is left */
bool driver_holds_nothing(void);
/* Does the cable have an end on a port from @first to @last? */
bool cable_touches(const struct cable *cable, int first, int last);
/* @i is an index into cables[] */
bool cable_is_first_of_board(int i);
/* Move those out of cables[], into @taken. Returns how many. */
int cables_take_first_of_each_board(struct cable *taken);
/* Every cable carries a few bytes each way */
bool cables_work(void);
bool cables_work_outside(int first, int last);

bool port_set_closing_wait(struct port *port, int centiseconds);
/* Leave @a with output that @b's RTS holds back */
bool port_block(struct port *a, struct port *b);

/*
 * With IO8_HOST set, selftests/host/helpers/guest.py reads the program's output and
 * does what it asks. The answer lasts until the next request.
 */
#define NO_HOST "it needs a host that takes requests"
bool have_host(void);
__printf(1, 2) const char *ask_host(const char *format, ...);

#endif /* IO8_TEST_MACHINE_H */
