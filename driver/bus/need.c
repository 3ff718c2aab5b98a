// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Compute a bridge's interrupt mask and timer from the needs of its clients.
 */
#include <linux/minmax.h>

#include "need.h"

/* While a board's timer interrupts anyway, its ticks do the checking */
#define IO8_MODEM_BACKUP_NS	(250 * NSEC_PER_MSEC)
#define IO8_ROOM_CHECK_NS	(2 * NSEC_PER_MSEC)
#define IO8_MIN_POLL_NS		(200 * NSEC_PER_USEC)

void io8_plan_apply_mask(struct io8_bridge *bridge)
{
	outw(bridge->state == IO8_IRQ_LISTENING ? bridge->plan.wanted : 0,
	     bridge->control + S100_REG_MASK);
}

/* Never postpone the timer, or frequent changes of plan could starve it */
void io8_plan_apply_timer(struct io8_bridge *bridge)
{
	u64 ns = bridge->plan.timer_ns, slack = ns / 8;

	if (bridge->state < IO8_IRQ_LISTENING || !ns)
		return;
	if (!hrtimer_is_queued(&bridge->timer) ||
	    hrtimer_get_remaining(&bridge->timer) > (s64)(ns + slack))
		hrtimer_start_range_ns(&bridge->timer, ns, slack, HRTIMER_MODE_REL);
}

static void io8_plan_timer(struct io8_plan *plan, u32 ns)
{
	ns = max_t(u32, ns, IO8_MIN_POLL_NS);
	plan->timer_ns = min_not_zero(plan->timer_ns, ns);
}

/* Returns true if it has to be polled */
static bool io8_plan_client(struct io8_plan *plan, struct io8_client *client)
{
	const struct io8_need *need = &client->need;

	if (need->check == IO8_CHECK_ROOM)
		io8_plan_timer(plan, IO8_ROOM_CHECK_NS);
	if (need->service == IO8_NEED_NOTHING)
		return false;

	plan->served++;
	if (client->lines && !(client->lines & plan->blocked)) {
		plan->wanted |= client->lines;
		return false;
	}
	if (!need->period_ns)
		return false;

	io8_plan_timer(plan, need->period_ns / 2);
	plan->polled++;
	return true;
}

static u32 io8_modem_check_ns(struct io8_bridge *bridge, u16 wanted)
{
	struct io8_client *client;

	list_for_each_entry(client, &bridge->clients, node)
		if (client->ticks && client->lines && !(client->lines & ~wanted))
			return IO8_MODEM_BACKUP_NS;
	return IO8_MODEM_CHECK_NS;
}

void io8_replan(struct io8_bridge *bridge)
{
	struct io8_plan plan = {
		.wanted = S100_STATUS_TABLE & ~bridge->stuck,
		.blocked = bridge->stuck,
	};
	struct io8_client *client;
	bool modems = false;

	list_for_each_entry(client, &bridge->clients, node)
		if (client->need.service == IO8_NEED_POLL)
			plan.blocked |= client->drives;

	list_for_each_entry(client, &bridge->clients, node) {
		WRITE_ONCE(client->polled, io8_plan_client(&plan, client));
		modems |= client->need.check == IO8_CHECK_MODEM;
	}
	if (modems)
		io8_plan_timer(&plan, io8_modem_check_ns(bridge, plan.wanted));

	bridge->plan = plan;
	io8_plan_apply_mask(bridge);
	io8_plan_apply_timer(bridge);
}

void io8_client_need(struct io8_client *client, struct io8_need need)
{
	struct io8_bridge *bridge = client->bridge;
	unsigned long flags;

	spin_lock_irqsave(&bridge->lock, flags);
	client->need = need;
	io8_replan(bridge);
	spin_unlock_irqrestore(&bridge->lock, flags);
}

/* The result can be out of date, so the caller must still use a timeout */
bool io8_client_interrupts(struct io8_client *client)
{
	struct io8_bridge *bridge = client->bridge;

	return READ_ONCE(bridge->state) >= IO8_IRQ_LISTENING &&
	       READ_ONCE(bridge->plan.wanted) & client->lines;
}
