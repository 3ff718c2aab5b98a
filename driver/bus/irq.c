// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Interrupt handling, polling, and their locks.
 *
 * The interrupt handler calls each board whose line is on, and the board serves the
 * ports that interrupt. The timer polls the ports whose lines do not work, twice a
 * frame, and checks the events that cannot interrupt; need.c decides which those
 * are. When either has used up its budget, it masks the bridge and defers the rest
 * to a work item. All three hold the service lock, and the port then takes its own.
 * A port that waits for its transmitter to empty also polls its chip, under its own
 * lock alone. The bridge's lock is innermost, and is held only to use the plan or a
 * shared register.
 */
#include <linux/device.h>
#include <linux/sched.h>

#include "../boards/board.h"
#include "../compat.h"
#include "irq.h"

/*
 * The work that the interrupt or the timer does before it defers the rest. The
 * budget grows with the number of ports, as normal traffic must not be deferred:
 * the work item would compete with those that deliver its characters.
 */
#define IO8_IRQ_BUDGET		256U
#define IO8_IRQ_BUDGET_EACH	16
/* Work between two chances for other tasks to run */
#define IO8_WORK_BUDGET		1024

/* A line is stuck once this many more passes find no cause than find one */
#define IO8_STUCK_PASSES	1000

/*
 * The caller holds the service lock. Unmasking raises a new interrupt if a line is
 * on, so an edge-triggered host loses nothing: the handler returns with every line
 * either off or masked.
 */
static void io8_set_state(struct io8_bridge *bridge, enum io8_irq_state state)
{
	spin_lock(&bridge->lock);
	WRITE_ONCE(bridge->state, state);
	io8_plan_apply_mask(bridge);
	io8_plan_apply_timer(bridge);
	spin_unlock(&bridge->lock);
}

static void io8_mark_lines_stuck(struct io8_bridge *bridge, u16 lines)
{
	spin_lock(&bridge->lock);
	lines &= bridge->plan.wanted;
	bridge->stuck |= lines;
	io8_replan(bridge);
	spin_unlock(&bridge->lock);
	dev_err(bridge->dev, "interrupt lines %#x are stuck; polling instead\n", lines);
}

/* The lines that are on, or 0 if none of them is wanted */
static u16 io8_read_status(struct io8_bridge *bridge)
{
	u16 status, wanted, blocked;

	if (bridge->state < IO8_IRQ_LISTENING)
		return 0;

	/* Lock, so that the plan matches the mask that let the interrupt in */
	spin_lock(&bridge->lock);
	status = inw(bridge->control + S100_REG_STATUS);
	wanted = bridge->plan.wanted;
	blocked = bridge->plan.blocked;
	spin_unlock(&bridge->lock);

	if (status == 0xffff) {
		dev_err(bridge->dev, "the bridge does not answer; giving up on it\n");
		io8_set_state(bridge, IO8_IRQ_DEAD);
		queue_work(system_freezable_wq, &bridge->scan_work);
		return 0;
	}
	if (!(status & wanted)) {
		bridge->spurious_passes = 0;
		return 0;
	}
	return status & ~blocked;
}

/* Lines that are not wanted are served too: they could win an arbitration */
static unsigned int io8_serve_lines(struct io8_bridge *bridge, u16 status)
{
	struct io8_board *board;
	unsigned int work = 0;

	if (status & S100_STATUS_TABLE) {
		outb(S100_COMMAND_TABLE_SEEN, bridge->control + S100_REG_COMMAND);
		queue_work(system_freezable_wq, &bridge->scan_work);
	}
	list_for_each_entry(board, &bridge->boards, node)
		if (board->drives & status)
			work += board->type->service(board, status);

	if (work) {
		/* Only count down, or traffic on a stuck line would hide the fault */
		if (bridge->spurious_passes)
			bridge->spurious_passes--;
		return work;
	}
	if (++bridge->spurious_passes >= IO8_STUCK_PASSES) {
		bridge->spurious_passes = 0;
		io8_mark_lines_stuck(bridge, status);
	}
	/* Charge a spurious pass too, so that the budget ends the loop */
	return 1;
}

static unsigned int io8_serve_polled(struct io8_bridge *bridge)
{
	struct io8_client *client;
	unsigned int work = 0;

	list_for_each_entry(client, &bridge->clients, node)
		if (READ_ONCE(client->polled))
			work += client->serve(client, false);
	return work;
}

static void io8_check_clients(struct io8_bridge *bridge)
{
	enum io8_check due = IO8_CHECK_ROOM;
	struct io8_client *client;
	ktime_t now = ktime_get();

	if (!ktime_before(now, bridge->next_modem_check)) {
		due = IO8_CHECK_MODEM;
		/* Early enough for the next tick of a 60 Hz timer */
		bridge->next_modem_check = ktime_add_ns(now, IO8_MODEM_CHECK_NS * 3 / 4);
	}
	list_for_each_entry(client, &bridge->clients, node)
		if (READ_ONCE(client->need.check) >= due)
			client->serve(client, true);
	bridge->ticked = false;
}

/* Returns true if the budget ran out first */
static bool io8_serve(struct io8_bridge *bridge, u16 status, int budget)
{
	unsigned int work;

	for (;;) {
		work = status ? io8_serve_lines(bridge, status) : 0;
		if (READ_ONCE(bridge->plan.polled))
			work += io8_serve_polled(bridge);
		budget -= work;
		if (!work || budget <= 0)
			break;
		status = io8_read_status(bridge);
	}
	if (bridge->ticked)
		io8_check_clients(bridge);
	return work;
}

static void io8_serve_or_defer(struct io8_bridge *bridge, u16 status)
{
	int budget = max(IO8_IRQ_BUDGET, READ_ONCE(bridge->plan.served) * IO8_IRQ_BUDGET_EACH);

	if (io8_serve(bridge, status, budget) && bridge->state == IO8_IRQ_LISTENING) {
		io8_set_state(bridge, IO8_IRQ_DEFERRED);
		queue_work(system_dfl_wq, &bridge->work);
	}
}

static void io8_work(struct work_struct *work)
{
	struct io8_bridge *bridge = container_of(work, struct io8_bridge, work);
	bool more, deferred;

	do {
		cond_resched();
		spin_lock_irq(&bridge->service_lock);
		more = io8_serve(bridge, io8_read_status(bridge), IO8_WORK_BUDGET);
		deferred = bridge->state == IO8_IRQ_DEFERRED;
		if (deferred && !more)
			io8_set_state(bridge, IO8_IRQ_LISTENING);
		spin_unlock_irq(&bridge->service_lock);
	} while (deferred && more);
}

irqreturn_t io8_interrupt(int irq, void *data)
{
	struct io8_bridge *bridge = data;
	unsigned long flags;
	bool listening;
	u16 status;

	/* Another device on the line need not wait for the work's service lock */
	spin_lock_irqsave(&bridge->lock, flags);
	listening = bridge->state == IO8_IRQ_LISTENING;
	spin_unlock_irqrestore(&bridge->lock, flags);
	if (!listening)
		return IRQ_NONE;

	spin_lock_irqsave(&bridge->service_lock, flags);
	status = io8_read_status(bridge);
	if (status)
		io8_serve_or_defer(bridge, status);
	spin_unlock_irqrestore(&bridge->service_lock, flags);

	return IRQ_RETVAL(status);
}

static enum hrtimer_restart io8_timer(struct hrtimer *timer)
{
	struct io8_bridge *bridge = container_of(timer, struct io8_bridge, timer);
	unsigned long flags;

	spin_lock_irqsave(&bridge->service_lock, flags);
	io8_check_clients(bridge);
	if (bridge->state == IO8_IRQ_LISTENING)
		io8_serve_or_defer(bridge, 0);

	spin_lock(&bridge->lock);
	io8_plan_apply_timer(bridge);
	spin_unlock(&bridge->lock);
	spin_unlock_irqrestore(&bridge->service_lock, flags);

	return HRTIMER_NORESTART;
}

static void io8_lock_lists(struct io8_bridge *bridge)
	__acquires(&bridge->service_lock) __acquires(&bridge->lock)
{
	spin_lock_irq(&bridge->service_lock);
	spin_lock(&bridge->lock);
}

static void io8_replan_and_unlock(struct io8_bridge *bridge)
	__releases(&bridge->lock) __releases(&bridge->service_lock)
{
	io8_replan(bridge);
	spin_unlock(&bridge->lock);
	spin_unlock_irq(&bridge->service_lock);
}

void io8_irq_add_board(struct io8_board *board)
{
	struct io8_bridge *bridge = board->bridge;
	struct io8_channel *chan;
	struct io8_board *next;

	io8_lock_lists(bridge);
	list_for_each_entry(next, &bridge->boards, node)
		if (next->slot > board->slot)
			break;
	list_add_tail(&board->node, &next->node);
	list_add_tail(&board->client.node, &bridge->clients);
	io8_for_each_channel(board, chan)
		list_add_tail(&chan->client.node, &bridge->clients);
	io8_replan_and_unlock(bridge);
}

void io8_irq_remove_board(struct io8_board *board)
{
	struct io8_bridge *bridge = board->bridge;
	struct io8_channel *chan;

	io8_lock_lists(bridge);
	list_del(&board->node);
	list_del(&board->client.node);
	io8_for_each_channel(board, chan)
		list_del(&chan->client.node);
	/* The board may have been what held these lines on */
	bridge->stuck &= ~board->drives;
	io8_replan_and_unlock(bridge);
}

void io8_irq_start(struct io8_bridge *bridge)
{
	io8_lock_lists(bridge);
	WRITE_ONCE(bridge->state, IO8_IRQ_LISTENING);
	io8_replan_and_unlock(bridge);
}

void io8_irq_stop(struct io8_bridge *bridge)
{
	spin_lock_irq(&bridge->service_lock);
	if (bridge->state != IO8_IRQ_DEAD)
		io8_set_state(bridge, IO8_IRQ_STOPPED);
	spin_unlock_irq(&bridge->service_lock);
	hrtimer_cancel(&bridge->timer);
	cancel_work_sync(&bridge->work);
}

void io8_irq_init(struct io8_bridge *bridge)
{
	INIT_LIST_HEAD(&bridge->boards);
	INIT_LIST_HEAD(&bridge->clients);
	INIT_WORK(&bridge->work, io8_work);
	hrtimer_setup(&bridge->timer, io8_timer, CLOCK_MONOTONIC, HRTIMER_MODE_REL);
}
