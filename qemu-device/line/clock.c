/*
 * RS-232 line: events on the virtual clock
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "qemu/timer.h"
#include "migration/vmstate.h"
#include "alarm.h"
#include "clock.h"
#include "../trace.h"

/* How far the lines catch up after a stall; it bounds the work of one entry */
#define MAX_LAG_NS NANOSECONDS_PER_SECOND

#define NOT_READ (-1)

static struct {
    QTAILQ_HEAD(, Rs232Event) queue;    /* by due time */
    Rs232Event *cursor;                 /* where enqueue() starts to search */
    unsigned length;
    int64_t armed;                      /* when the timer fires */
    int64_t wanted;                     /* when it should fire */
    const Rs232Event *wanted_by;        /* only ever compared */
    int64_t last_wake;
    int64_t now;
    bool entered;
} clk = {
    .queue = QTAILQ_HEAD_INITIALIZER(clk.queue),
    .armed = RS232_NEVER,
    .wanted = RS232_NEVER,
};

int64_t rs232_now(void)
{
    if (!clk.entered || clk.now == NOT_READ) {
        clk.now = qemu_clock_get_ns(QEMU_CLOCK_VIRTUAL);
    }
    return clk.now;
}

unsigned rs232_events_pending(void)
{
    return clk.length;
}

static void want_wake(const Rs232Event *ev)
{
    int64_t unseen = ev->unseen ? ev->unseen(ev->opaque) : 0;
    /* The events that wait for this wake-up must still run at their times */
    int64_t due = ev->due + MIN(unseen, MAX_LAG_NS / 2);
    int64_t at = MAX(due, clk.last_wake + ev->slack);

    /* Ask for an early wake-up only once; after that, use the due time */
    if (ev->slack < 0 && due + ev->slack > clk.last_wake) {
        at = due + ev->slack;
    }
    if (unseen != RS232_NEVER && at <= clk.wanted) {
        clk.wanted = at;
        clk.wanted_by = ev;
    }
}

static void plan_wake(void)
{
    Rs232Event *ev;

    clk.wanted = RS232_NEVER;
    QTAILQ_FOREACH(ev, &clk.queue, link) {
        if (ev->due >= clk.wanted) {
            break;
        }
        want_wake(ev);
    }
}

static void arm(void)
{
    if (clk.wanted != clk.armed && clk.wanted != RS232_NEVER) {
        clk.armed = clk.wanted;
        rs232_alarm_set(clk.armed);
    }
}

static void dequeue(Rs232Event *ev)
{
    if (ev == clk.cursor) {
        clk.cursor = QTAILQ_NEXT(ev, link);
    }
    if (QTAILQ_IN_USE(ev, link)) {
        QTAILQ_REMOVE(&clk.queue, ev, link);
        clk.length -= !ev->uncounted;
    }
    ev->due = RS232_NEVER;
}

/*
 * Lines at one rate take turns, so a new event is nearly always last. If their
 * FIFOs' timeouts come after it, it belongs near the previous such event.
 */
static void enqueue(Rs232Event *ev)
{
    Rs232Event *prev = QTAILQ_LAST(&clk.queue), *next;

    if (prev && prev->due > ev->due) {
        prev = clk.cursor ?: prev;
        while ((next = QTAILQ_NEXT(prev, link)) && next->due <= ev->due) {
            prev = next;
        }
        while (prev && prev->due > ev->due) {
            prev = QTAILQ_PREV(prev, link);
        }
        clk.cursor = ev;
    }
    if (prev) {
        QTAILQ_INSERT_AFTER(&clk.queue, prev, ev, link);
    } else {
        QTAILQ_INSERT_HEAD(&clk.queue, ev, link);
    }
    clk.length += !ev->uncounted;
}

bool rs232_clock_enter(void)
{
    Rs232Event *ev;
    int64_t now;

    if (clk.entered) {
        return false;
    }
    clk.entered = true;
    clk.now = NOT_READ;
    if (QTAILQ_EMPTY(&clk.queue)) {
        return true;
    }

    now = rs232_now();
    while ((ev = QTAILQ_FIRST(&clk.queue)) && ev->due <= now) {
        clk.now = MAX(ev->due, now - MAX_LAG_NS);
        dequeue(ev);
        ev->run(ev->opaque);
    }
    clk.now = now;
    return true;
}

void rs232_clock_leave(bool *outermost)
{
    if (*outermost) {
        clk.entered = false;
        arm();
    }
}

static void rs232_clock_wake(void *opaque)
{
    RS232_CLOCK_GUARD();

    trace_rs232_clock_wake(rs232_now() - clk.armed);
    clk.last_wake = rs232_now();
    clk.armed = RS232_NEVER;
    plan_wake();
}

void rs232_event_init(Rs232Event *ev, void (*run)(void *), void *opaque)
{
    *ev = (Rs232Event) { .due = RS232_NEVER, .run = run, .opaque = opaque };
    rs232_alarm_init(rs232_clock_wake);
}

void rs232_event_set(Rs232Event *ev, int64_t due, int64_t slack)
{
    dequeue(ev);
    if (due == RS232_NEVER) {
        return;
    }
    ev->due = due;
    ev->slack = slack;
    enqueue(ev);

    /* Outside the guard a snapshot is loading, so unseen() cannot answer */
    if (clk.entered) {
        want_wake(ev);
    } else {
        clk.wanted = MIN(clk.wanted, due);
        arm();
    }
}

void rs232_event_replan(Rs232Event *ev)
{
    if (!ev->unseen || !rs232_event_pending(ev)) {
        return;
    }
    /* Only then can the wake-up be put off */
    if (ev == clk.wanted_by) {
        plan_wake();
    } else {
        want_wake(ev);
    }
}

static int rs232_event_pre_load(void *opaque)
{
    dequeue(opaque);
    /* A snapshot can take the clock backwards */
    clk.last_wake = 0;
    return 0;
}

static int rs232_event_post_load(void *opaque, int version_id)
{
    Rs232Event *ev = opaque;

    rs232_event_set(ev, ev->due, 0);
    return 0;
}

bool rs232_time_or_never(uint64_t time)
{
    return time < RS232_TIME_LIMIT || time == RS232_NEVER;
}

const VMStateDescription vmstate_rs232_event = {
    .name = "rs232-event",
    .pre_load = rs232_event_pre_load,
    .post_load = rs232_event_post_load,
    .fields = (const VMStateField[]) {
        VMSTATE_VALID(due, Rs232Event, rs232_time_or_never),
        VMSTATE_END_OF_LIST()
    }
};
