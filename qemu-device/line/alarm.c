/*
 * RS-232 line: waking the host on time
 *
 * A fast line needs the timer for every character. The main loop would poll all
 * of its files each time, and would keep the BQL for that while the CPU that it
 * has just interrupted goes to sleep on the lock. So the timer has a thread.
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "qapi/error.h"
#include "qemu/main-loop.h"
#include "qemu/timer.h"
#include "system/iothread.h"
#include "system/qtest.h"
#include "system/runstate.h"
#include "../compat.h"
#include "alarm.h"

static QEMUTimer *alarm_timer;

static void ring_locked(void *opaque)
{
    void (*ring)(void *) = opaque;

    BQL_LOCK_GUARD();

    if (runstate_is_running()) {
        ring(NULL);
    } else {
        /*
         * The state may have been saved already, so ring when the clock runs.
         * A time in the past would spin if the clock is stopped but enabled.
         */
        rs232_alarm_set(qemu_clock_get_ns(QEMU_CLOCK_VIRTUAL) + SCALE_MS);
    }
}

/* Stopping the clock waits for this under the BQL, so it must not take that */
static void expired(void *bh)
{
    qemu_bh_schedule(bh);
}

void rs232_alarm_init(void (*ring)(void *))
{
    IOThread *thread;
    AioContext *ctx;

    if (alarm_timer) {
        return;
    }
    /* These clocks wait for their timers, so nothing is late */
    if (icount_enabled() || qtest_enabled()) {
        alarm_timer = timer_new_ns(QEMU_CLOCK_VIRTUAL, ring, NULL);
        return;
    }

    thread = iothread_create("rs232", &error_fatal);
    object_property_set_int(OBJECT(thread), "poll-max-ns", 0, &error_abort);
    ctx = iothread_get_aio_context(thread);
    alarm_timer = aio_timer_new(ctx, QEMU_CLOCK_VIRTUAL, SCALE_NS, expired,
                                aio_bh_new(ctx, ring_locked, ring));
}

void rs232_alarm_set(int64_t ns)
{
    timer_mod_ns(alarm_timer, ns);
}
