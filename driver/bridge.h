/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * A bridge, and the S-100 bus behind it.
 *
 * Locks nest in this order: io8_bridge.scan_lock, tty_port.mutex,
 * io8_bridge.service_lock, uart_port.lock, io8_bridge.lock.
 */
#ifndef IO8_BRIDGE_H
#define IO8_BRIDGE_H

#include <linux/hrtimer.h>
#include <linux/interrupt.h>
#include <linux/io.h>
#include <linux/list.h>
#include <linux/mutex.h>
#include <linux/pm.h>
#include <linux/spinlock.h>
#include <linux/workqueue.h>

#include "s100_regs.h"

#define IO8_NAME	"io8"

struct io8_bridge {
	struct device *dev;
	unsigned long window;
	unsigned long control;
	unsigned int irq;

	/* Serialises adding and removing boards, and protects @table */
	struct mutex scan_lock;
	u8 table[S100_MAX_SLOTS][S100_SLOT_SIZE];
	struct work_struct scan_work;

	/*
	 * Held while the boards are served, whether from the interrupt, the
	 * timer or the work. It protects the flip buffers and the fields below.
	 */
	spinlock_t service_lock;
	bool ack_forbidden;		/* an acknowledge would upset a board */
	unsigned int fruitless;		/* see IO8_STUCK_PASSES */
	ktime_t next_modem_poll;
	bool ticked;			/* a board's timer, since the last poll */
	struct list_head unpushed;	/* ports with characters for their tty */
	ktime_t next_push;
	bool gathering;			/* pushes wait, and the timer sees to them */
	struct work_struct work;

	/*
	 * Protects the registers that ports share, on the bridge and on the
	 * boards, and the fields below. Take it with interrupts off.
	 */
	spinlock_t lock;
	s16 latched[S100_WINDOW_SIZE];	/* see io8_bus_latch() */
	u16 wanted;			/* lines that should interrupt */
	u16 blocked;			/* lines that are held on */
	u16 stuck;			/* and those of them with no known cause */
	u16 mask;			/* as last written */
	bool deferred;			/* masked while @work has the boards */
	bool running;			/* set under the service lock too */
	bool dead;			/* it has read as all ones */
	bool polling;			/* some port or board has no interrupt */
	u64 poll_ns;
	struct hrtimer poll;

	/* In slot order. Changing it takes all three locks, reading it any. */
	struct list_head boards;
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
	lockdep_assert_held(&bridge->lock);

	if (bridge->latched[addr] != value) {
		bridge->latched[addr] = value;
		io8_bus_write(bridge, addr, value);
	}
}

static inline u8 io8_bus_acknowledge(struct io8_bridge *bridge, u8 level)
{
	return inb(bridge->control + S100_REG_ACK + level);
}

/* bridge.c. The caller owns the ports, and takes the interrupt before start. */
struct io8_bridge *io8_bridge_create(struct device *dev, unsigned long window,
				     unsigned long control, unsigned int irq);
int io8_bridge_start(struct io8_bridge *bridge);
void io8_bridge_quiesce(struct io8_bridge *bridge);
extern const struct dev_pm_ops io8_pm_ops;

/* irq.c */
void io8_irq_init(struct io8_bridge *bridge);
void io8_irq_start(struct io8_bridge *bridge);
void io8_irq_stop(struct io8_bridge *bridge);
irqreturn_t io8_interrupt(int irq, void *data);
/* Call after a change in what a port or board needs, or holds on */
void io8_replan(struct io8_bridge *bridge);

/* push.c. This holds the service lock. */
void io8_push(struct io8_bridge *bridge);

/* pci.c and isa.c */
#ifdef CONFIG_SERIAL_IO8_PCI
int io8_pci_register(void);
void io8_pci_unregister(void);
#else
static inline int io8_pci_register(void) { return 0; }
static inline void io8_pci_unregister(void) { }
#endif

#ifdef CONFIG_SERIAL_IO8_ISA
int io8_isa_register(void);
void io8_isa_unregister(void);
#else
static inline int io8_isa_register(void) { return 0; }
static inline void io8_isa_unregister(void) { }
#endif

#endif /* IO8_BRIDGE_H */
