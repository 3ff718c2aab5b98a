/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * A bridge's state, and access to the S-100 bus behind it.
 *
 * Locks nest in this order: io8_bridge.scan_lock, tty_port.mutex,
 * io8_bridge.service_lock, uart_port.lock, io8_bridge.lock.
 */
#ifndef IO8_BUS_BUS_H
#define IO8_BUS_BUS_H

#include <linux/hrtimer.h>
#include <linux/io.h>
#include <linux/list.h>
#include <linux/mutex.h>
#include <linux/spinlock.h>
#include <linux/workqueue.h>

#include "s100_regs.h"

#define IO8_NAME	"io8"

enum io8_irq_state {
	IO8_IRQ_STOPPED,
	IO8_IRQ_DEAD,			/* the bridge has read as all ones */
	IO8_IRQ_LISTENING,		/* the only state in which lines are unmasked */
	IO8_IRQ_DEFERRED,		/* the work item serves the boards */
};

/* What the needs of all clients add up to */
struct io8_plan {
	u16 wanted;			/* lines that should interrupt */
	u16 blocked;			/* lines that are held on */
	unsigned int served;		/* how many clients need service */
	unsigned int polled;		/* how many of those are polled */
	u32 timer_ns;			/* or 0 for no timer */
};

struct io8_bridge {
	struct device *dev;
	unsigned long window;
	unsigned long control;
	unsigned int irq;
	u8 features;			/* S100_FEATURE_* */

	/* Serialises adding and removing boards, and protects @table */
	struct mutex scan_lock;
	u8 table[S100_MAX_SLOTS][S100_SLOT_SIZE];
	struct work_struct scan_work;

	/* Held while the boards are served; see irq.c. It protects these: */
	spinlock_t service_lock;
	bool ack_forbidden;		/* an acknowledge would alter a board */
	bool ticked;			/* a board's timer ticked since the last check */
	unsigned int spurious_passes;	/* see IO8_STUCK_PASSES */
	ktime_t next_modem_check;
	struct work_struct work;

	/*
	 * Protects the registers that ports share, on the bridge and on the
	 * boards, and the fields below. Take it with interrupts off.
	 */
	spinlock_t lock;
	s16 latched[S100_WINDOW_SIZE];	/* see io8_bus_latch() */
	enum io8_irq_state state;	/* set under the service lock too */
	u16 stuck;			/* lines that are on for no known cause */
	struct io8_plan plan;
	struct hrtimer timer;

	/* Changing these takes all three locks, and reading them any */
	struct list_head boards;	/* in slot order */
	struct list_head clients;
};

static inline u8 io8_bus_read(struct io8_bridge *bridge, u8 addr)
{
	return inb(bridge->window + addr);
}

static inline void io8_bus_write(struct io8_bridge *bridge, u8 addr, u8 value)
{
	outb(value, bridge->window + addr);
}

/* Write to a latch that several boards may share, unless it holds @value */
static inline void io8_bus_latch(struct io8_bridge *bridge, u8 addr, u8 value)
{
	if (bridge->latched[addr] != value) {
		bridge->latched[addr] = value;
		io8_bus_write(bridge, addr, value);
	}
}

static inline u8 io8_bus_acknowledge(struct io8_bridge *bridge, u8 level)
{
	return inb(bridge->control + S100_REG_ACK + level);
}

#endif /* IO8_BUS_BUS_H */
