// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * When to hand received characters to the ttys.
 *
 * Waking a reader costs as much as receiving dozens of characters, and these
 * chips have no FIFO to spread that over. So each round of pushes buys a pause,
 * in which characters gather. A quiet bridge has credit, and never pauses.
 */
#include <linux/tty_flip.h>

#include "port.h"

#define IO8_PUSH_ROUND_NS	(5 * NSEC_PER_MSEC)
#define IO8_PUSH_PORT_NS	(400 * NSEC_PER_USEC)
#define IO8_PUSH_CREDIT_NS	(40 * NSEC_PER_MSEC)

void io8_port_push(struct io8_port *port)
{
	if (list_empty(&port->unpushed))
		return;

	list_del_init(&port->unpushed);
	tty_flip_buffer_push(&port->uart.state->port);
}

/* One port that has been silent for a while is in a dialogue, not a stream */
static bool io8_push_is_free(struct io8_bridge *bridge, ktime_t now)
{
	struct io8_port *port = list_first_entry(&bridge->unpushed, struct io8_port,
						 unpushed);

	return !bridge->gathering && list_is_singular(&bridge->unpushed) &&
	       ktime_sub(now, port->last_push) > 2 * (s64)port->uart.frame_time;
}

static void io8_set_gathering(struct io8_bridge *bridge, bool gathering)
{
	if (gathering != bridge->gathering) {
		WRITE_ONCE(bridge->gathering, gathering);
		io8_replan(bridge);
	}
}

void io8_push(struct io8_bridge *bridge)
{
	struct io8_port *port, *next;
	ktime_t now, rested;
	bool free;

	if (list_empty(&bridge->unpushed) && !bridge->gathering)
		return;

	now = ktime_get();
	rested = ktime_sub_ns(now, IO8_PUSH_CREDIT_NS);
	if (ktime_before(bridge->next_push, rested)) {
		bridge->next_push = rested;
		io8_set_gathering(bridge, false);
	}
	if (list_empty(&bridge->unpushed))
		return;
	if (ktime_before(now, bridge->next_push)) {
		io8_set_gathering(bridge, true);
		return;
	}

	free = io8_push_is_free(bridge, now);
	list_for_each_entry_safe(port, next, &bridge->unpushed, unpushed) {
		/* A line that takes no time is served in batches as it is */
		free |= !port->timed;
		if (!free)
			bridge->next_push = ktime_add_ns(bridge->next_push, IO8_PUSH_PORT_NS);
		port->last_push = now;
		io8_port_push(port);
	}
	if (!free)
		bridge->next_push = ktime_add_ns(bridge->next_push, IO8_PUSH_ROUND_NS);
}
