// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Getting round to the boards: by interrupt, by timer, and under a flood from
 * a work item.
 */
#include <linux/device.h>
#include <linux/sched.h>

#include "board.h"

/* Work that the interrupt or the timer does before it leaves the rest */
#define IO8_IRQ_BUDGET		256
/* Work between two chances for other tasks to run */
#define IO8_WORK_BUDGET		1024

/* A line is stuck once this many more passes find no cause than find one */
#define IO8_STUCK_PASSES	1000

#define IO8_PUSH_POLL_NS	(6 * NSEC_PER_MSEC)
#define IO8_MODEM_POLL_NS	(20 * NSEC_PER_MSEC)
/* While a board's timer interrupts anyway, its ticks do the polling */
#define IO8_MODEM_BACKUP_NS	(250 * NSEC_PER_MSEC)
#define IO8_STALL_POLL_NS	(2 * NSEC_PER_MSEC)
#define IO8_MIN_POLL_NS		(200 * NSEC_PER_USEC)
#define IO8_NO_POLL		U64_MAX

static void io8_write_mask(struct io8_bridge *bridge)
{
	u16 mask = 0;

	if (bridge->running && !bridge->deferred)
		mask = bridge->wanted;
	if (mask != bridge->mask) {
		bridge->mask = mask;
		outw(mask, bridge->control + S100_REG_MASK);
	}
}

/* Does the port hold its board's lines on, with no way to mask it? */
static bool io8_port_jams(struct io8_port *port)
{
	if (!READ_ONCE(port->open))
		return READ_ONCE(port->failed);
	if (port->sync.mode != IO8_SYNC_OFF && port->sync_jams)
		return true;
	return READ_ONCE(port->stalled) && !port->chip->masks_rx &&
	       !port->board->type->set_irqs;
}

static u16 io8_blocked_lines(struct io8_bridge *bridge)
{
	u16 blocked = bridge->stuck;
	struct io8_board *board;
	struct io8_port *port;

	list_for_each_entry(board, &bridge->boards, node) {
		if (board->jams)
			blocked |= board->drives;
		io8_for_each_port(board, port)
			if (io8_port_jams(port))
				blocked |= board->drives;
	}
	return blocked;
}

static void io8_plan_poll(struct io8_bridge *bridge, u64 ns)
{
	bridge->poll_ns = min(bridge->poll_ns, max_t(u64, ns, IO8_MIN_POLL_NS));
}

/* Use @lines if they work. If not, poll twice in every @period and say so. */
static bool io8_plan_source(struct io8_bridge *bridge, u16 lines, u64 period)
{
	if (lines && !(lines & bridge->blocked)) {
		bridge->wanted |= lines;
		return false;
	}
	io8_plan_poll(bridge, period / 2);
	return true;
}

static bool io8_needs_modem_poll(struct io8_port *port)
{
	return READ_ONCE(port->open) && !port->chip->modem_irq;
}

static bool io8_plan_port(struct io8_bridge *bridge, struct io8_port *port)
{
	if (!READ_ONCE(port->open))
		return false;
	if (READ_ONCE(port->stalled))
		io8_plan_poll(bridge, IO8_STALL_POLL_NS);
	return io8_plan_source(bridge, port->lines, READ_ONCE(port->uart.frame_time));
}

/* It never puts a poll off, or frequent changes of plan could starve it */
static void io8_arm_poll(struct io8_bridge *bridge)
{
	u64 ns = bridge->poll_ns;

	if (!bridge->running || ns == IO8_NO_POLL)
		return;
	if (!hrtimer_is_queued(&bridge->poll) ||
	    hrtimer_get_remaining(&bridge->poll) > (s64)(ns + ns / 8))
		hrtimer_start_range_ns(&bridge->poll, ns, ns / 8, HRTIMER_MODE_REL);
}

void io8_replan(struct io8_bridge *bridge)
{
	struct io8_board *board;
	struct io8_port *port;
	bool polling = false, modems = false, ticking = false;
	unsigned long flags;

	spin_lock_irqsave(&bridge->lock, flags);
	bridge->poll_ns = IO8_NO_POLL;
	bridge->blocked = io8_blocked_lines(bridge);
	bridge->wanted = S100_STATUS_TABLE & ~bridge->stuck;
	if (READ_ONCE(bridge->gathering))
		io8_plan_poll(bridge, IO8_PUSH_POLL_NS);
	list_for_each_entry(board, &bridge->boards, node) {
		/* Whoever waits for one of these polls for itself if it is blocked */
		bridge->wanted |= READ_ONCE(board->extra_lines) & ~bridge->blocked;
		if (board->tick_file)
			io8_plan_source(bridge, board->tick_lines,
					NSEC_PER_SEC / board->tick_hz);
		io8_for_each_port(board, port) {
			WRITE_ONCE(port->polled, io8_plan_port(bridge, port));
			polling |= port->polled;
			modems |= io8_needs_modem_poll(port);
		}
		ticking |= board->tick_lines && !(board->tick_lines & ~bridge->wanted);
	}
	if (modems)
		io8_plan_poll(bridge, ticking ? IO8_MODEM_BACKUP_NS : IO8_MODEM_POLL_NS);
	WRITE_ONCE(bridge->polling, polling);
	io8_write_mask(bridge);
	io8_arm_poll(bridge);
	spin_unlock_irqrestore(&bridge->lock, flags);
}

static void io8_give_up_lines(struct io8_bridge *bridge, u16 lines)
{
	spin_lock(&bridge->lock);
	lines &= bridge->wanted;
	bridge->stuck |= lines;
	spin_unlock(&bridge->lock);
	dev_err(bridge->dev, "interrupt lines %#x are stuck; polling instead\n", lines);
	io8_replan(bridge);
}

/* All ones are what a bridge that has gone reads as. The scan tidies up. */
static void io8_give_up_bridge(struct io8_bridge *bridge)
{
	dev_err(bridge->dev, "the bridge does not answer; giving up on it\n");
	spin_lock(&bridge->lock);
	WRITE_ONCE(bridge->running, false);
	WRITE_ONCE(bridge->dead, true);
	io8_write_mask(bridge);
	spin_unlock(&bridge->lock);
	queue_work(system_freezable_wq, &bridge->scan_work);
}

/*
 * The lines that are on, or 0 if none of them is wanted. A plan that is half
 * made, or not yet in the mask, would disown a line that goes on interrupting.
 */
static u16 io8_read_status(struct io8_bridge *bridge)
{
	u16 status, wanted, blocked;

	if (!bridge->running)
		return 0;

	spin_lock(&bridge->lock);
	status = inw(bridge->control + S100_REG_STATUS);
	wanted = bridge->wanted;
	blocked = bridge->blocked;
	spin_unlock(&bridge->lock);

	if (status == 0xffff) {
		io8_give_up_bridge(bridge);
		return 0;
	}
	if (!(status & wanted)) {
		bridge->fruitless = 0;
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

	/* The traffic on a stuck line must not hide it */
	if (work) {
		bridge->fruitless -= !!bridge->fruitless;
	} else if (++bridge->fruitless >= IO8_STUCK_PASSES) {
		bridge->fruitless = 0;
		io8_give_up_lines(bridge, status);
	}
	/* A pass is never free, or the budget would not end a fruitless loop */
	return work ?: 1;
}

static unsigned int io8_serve_polled(struct io8_bridge *bridge)
{
	struct io8_board *board;
	struct io8_port *port;
	unsigned int work = 0;

	list_for_each_entry(board, &bridge->boards, node)
		io8_for_each_port(board, port)
			if (READ_ONCE(port->polled))
				work += io8_port_service(port);
	return work;
}

static void io8_poll_boards(struct io8_bridge *bridge)
{
	ktime_t now = ktime_get();
	bool modem = !ktime_before(now, bridge->next_modem_poll);
	struct io8_board *board;
	struct io8_port *port;

	/* Early enough for the next tick of a 60 Hz timer */
	if (modem)
		bridge->next_modem_poll = ktime_add_ns(now, IO8_MODEM_POLL_NS * 3 / 4);

	list_for_each_entry(board, &bridge->boards, node) {
		if (board->tick_file)
			io8_board_tick(board);
		io8_for_each_port(board, port)
			if (READ_ONCE(port->stalled) || (modem && io8_needs_modem_poll(port)))
				io8_port_poll(port);
	}
	bridge->ticked = false;
}

/* Returns true if the budget ran out first */
static bool io8_serve(struct io8_bridge *bridge, u16 status, int budget)
{
	unsigned int work;

	for (;;) {
		work = status ? io8_serve_lines(bridge, status) : 0;
		if (READ_ONCE(bridge->polling))
			work += io8_serve_polled(bridge);
		budget -= work;
		if (!work || budget <= 0)
			break;
		status = io8_read_status(bridge);
	}
	if (bridge->ticked)
		io8_poll_boards(bridge);
	io8_push(bridge);
	return work;
}

/*
 * Unmasking raises the interrupt afresh if a line is on. So an edge-triggered
 * host loses nothing: the handler returns with every line either off or masked.
 */
static void io8_set_deferred(struct io8_bridge *bridge, bool deferred)
{
	spin_lock(&bridge->lock);
	bridge->deferred = deferred;
	io8_write_mask(bridge);
	spin_unlock(&bridge->lock);
	if (deferred)
		queue_work(system_dfl_wq, &bridge->work);
}

/* Under a flood the boards are served at the priority of an ordinary task */
static void io8_work(struct work_struct *work)
{
	struct io8_bridge *bridge = container_of(work, struct io8_bridge, work);
	bool more;

	do {
		cond_resched();
		spin_lock_irq(&bridge->service_lock);
		more = io8_serve(bridge, io8_read_status(bridge), IO8_WORK_BUDGET) &&
		       bridge->running;
		if (!more)
			io8_set_deferred(bridge, false);
		spin_unlock_irq(&bridge->service_lock);
	} while (more);
}

irqreturn_t io8_interrupt(int irq, void *data)
{
	struct io8_bridge *bridge = data;
	unsigned long flags;
	u16 status, mask;

	/* Another device on the line need not wait for the work's service lock */
	spin_lock_irqsave(&bridge->lock, flags);
	mask = bridge->mask;
	spin_unlock_irqrestore(&bridge->lock, flags);
	if (!mask)
		return IRQ_NONE;

	spin_lock_irqsave(&bridge->service_lock, flags);
	status = io8_read_status(bridge);
	if (status && io8_serve(bridge, status, IO8_IRQ_BUDGET))
		io8_set_deferred(bridge, true);
	spin_unlock_irqrestore(&bridge->service_lock, flags);

	return IRQ_RETVAL(status);
}

static enum hrtimer_restart io8_poll(struct hrtimer *timer)
{
	struct io8_bridge *bridge = container_of(timer, struct io8_bridge, poll);
	unsigned long flags;

	spin_lock_irqsave(&bridge->service_lock, flags);
	io8_poll_boards(bridge);
	if (!bridge->deferred && io8_serve(bridge, 0, IO8_IRQ_BUDGET))
		io8_set_deferred(bridge, true);

	spin_lock(&bridge->lock);
	io8_arm_poll(bridge);
	spin_unlock(&bridge->lock);
	spin_unlock_irqrestore(&bridge->service_lock, flags);

	return HRTIMER_NORESTART;
}

static void io8_set_running(struct io8_bridge *bridge, bool running)
{
	spin_lock_irq(&bridge->service_lock);
	spin_lock(&bridge->lock);
	WRITE_ONCE(bridge->running, running);
	bridge->deferred = false;
	spin_unlock(&bridge->lock);
	io8_replan(bridge);
	spin_unlock_irq(&bridge->service_lock);
}

void io8_irq_start(struct io8_bridge *bridge)
{
	io8_set_running(bridge, true);
}

void io8_irq_stop(struct io8_bridge *bridge)
{
	io8_set_running(bridge, false);
	hrtimer_cancel(&bridge->poll);
	cancel_work_sync(&bridge->work);
}

void io8_irq_init(struct io8_bridge *bridge)
{
	bridge->poll_ns = IO8_NO_POLL;
	INIT_WORK(&bridge->work, io8_work);
	hrtimer_setup(&bridge->poll, io8_poll, CLOCK_MONOTONIC, HRTIMER_MODE_REL);
}
