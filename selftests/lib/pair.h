/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The fixture and main() of a program whose tests each need one cable.
 */
#ifndef IO8_TEST_PAIR_H
#define IO8_TEST_PAIR_H

#include "harness.h"

/* Both ends are open, raw and 8N1 at @rate. Where it matters, @a sends. */
FIXTURE(pair) {
	struct port ends[2];
	struct port *a;
	struct port *b;
	tcflag_t rate;
};

FIXTURE_SETUP(pair)
{
	self->a = &self->ends[0];
	self->b = &self->ends[1];
	ASSERT_TRUE(cable_open(&cables[0], self->a, self->b));
	self->rate = port_termios(self->a).c_cflag & CBAUD;
}

FIXTURE_TEARDOWN(pair)
{
	cable_close(self->a, self->b);
}

int main(int argc, char **argv)
{
	return run_on_each_cable(argc, argv, test_harness_run);
}

#endif /* IO8_TEST_PAIR_H */
