/*
 * RS-232 line: events on the virtual clock
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */
#ifndef HW_S100_LINE_CLOCK_H
#define HW_S100_LINE_CLOCK_H

#include "qemu/queue.h"
#include "../common/checked.h"

/*
 * All lines share one queue of events and one QEMU timer, because a cable may
 * join two buses and its two ends must agree on the order of things.
 *
 * Events run late: when the timer fires or the guest touches a register,
 * whichever comes first. Each sees rs232_now() as the time it was due, so a
 * late host shifts nothing on the wire. The BQL protects all of it.
 */

#define RS232_NEVER INT64_MAX

/* Times in a snapshot are below this, so that sums of them cannot overflow */
#define RS232_TIME_LIMIT (INT64_MAX / 4)

typedef struct Rs232Event {
    int64_t due;
    int64_t slack;
    void (*run)(void *opaque);
    /*
     * Optional. For how long after @due can no software tell that the event has
     * run? The host is not woken for it sooner. RS232_NEVER is allowed. This is
     * asked when the event is set or replanned, and at every wake-up.
     */
    int64_t (*unseen)(void *opaque);
    void *opaque;
    bool uncounted;         /* by rs232_events_pending(): it is no busy line */
    QTAILQ_ENTRY(Rs232Event) link;
} Rs232Event;

void rs232_event_init(Rs232Event *ev, void (*run)(void *), void *opaque);

/*
 * Run @ev at @due, or not at all if that is RS232_NEVER. The host is not woken
 * for it within @slack ns of the last wake-up, so busy lines share wake-ups.
 * A negative @slack asks for the wake-up that much ahead, as it will be late.
 */
void rs232_event_set(Rs232Event *ev, int64_t due, int64_t slack);
/* The result of @ev's unseen() has changed */
void rs232_event_replan(Rs232Event *ev);

static inline void rs232_event_cancel(Rs232Event *ev)
{
    rs232_event_set(ev, RS232_NEVER, 0);
}

static inline bool rs232_event_pending(const Rs232Event *ev)
{
    return ev->due != RS232_NEVER;
}

int64_t rs232_now(void);
unsigned rs232_events_pending(void);

bool rs232_clock_enter(void);
void rs232_clock_leave(bool *outermost);

/*
 * Every entry from the rest of QEMU starts with this. It runs the events that
 * are due, and holds rs232_now() still until the end of the scope.
 */
#define RS232_CLOCK_GUARD()                                             \
    __attribute__((cleanup(rs232_clock_leave))) G_GNUC_UNUSED           \
    bool rs232_clock_guard = rs232_clock_enter()

extern const VMStateDescription vmstate_rs232_event;

/* For VMSTATE_VALID() */
bool rs232_time_or_never(uint64_t time);

#define VMSTATE_RS232_TIME(_field, _state) \
    VMSTATE_UP_TO(_field, _state, RS232_TIME_LIMIT - 1)

#define VMSTATE_RS232_EVENT(_field, _state) \
    VMSTATE_STRUCT(_field, _state, 0, vmstate_rs232_event, Rs232Event)

#endif
