/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * How a client (a port, or a board's timer or disk) asks for interrupts or polling.
 */
#ifndef IO8_BUS_NEED_H
#define IO8_BUS_NEED_H

#include "bus.h"

enum io8_service {
	IO8_NEED_NOTHING,
	IO8_NEED_INTERRUPT,		/* or a poll, where its lines do not work */
	IO8_NEED_POLL,			/* it holds lines on, and cannot mask them */
};

/* Periodic checks, for events that cannot interrupt */
enum io8_check {
	IO8_CHECK_NOTHING,
	IO8_CHECK_MODEM,		/* every 20 ms */
	IO8_CHECK_ROOM,			/* every 2 ms */
};

struct io8_need {
	enum io8_service service;
	enum io8_check check;
	u32 period_ns;			/* between two events; 0 not to be polled */
};

struct io8_client {
	struct io8_bridge *bridge;
	u16 lines;			/* all must work for it to interrupt */
	u16 drives;			/* the lines that IO8_NEED_POLL masks */
	bool ticks;			/* it interrupts at 50 Hz or more */
	/*
	 * Called with the service lock held. Returns the work done: about one for
	 * each character, and 0 only if the client was not interrupting.
	 */
	unsigned int (*serve)(struct io8_client *client, bool check);

	/* Private to bus/, under the bridge's lock */
	struct list_head node;
	struct io8_need need;
	bool polled;
};

/* Call from any context, with any lock but the bridge's */
void io8_client_need(struct io8_client *client, struct io8_need need);
bool io8_client_interrupts(struct io8_client *client);

/* For irq.c: recompute the plan and apply it. Call with the bridge's lock held. */
void io8_replan(struct io8_bridge *bridge);
void io8_plan_apply_mask(struct io8_bridge *bridge);
void io8_plan_apply_timer(struct io8_bridge *bridge);

#define IO8_MODEM_CHECK_NS	(20 * NSEC_PER_MSEC)

#endif /* IO8_BUS_NEED_H */
