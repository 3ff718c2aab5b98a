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
#include "system/cpus.h"
#include "system/iothread.h"
#include "system/qtest.h"
#include "system/runstate.h"
#include "../compat.h"
#include "alarm.h"

/* This is about as long as the host takes to wake a thread */
#define MIN_DELAY_NS (40 * SCALE_US)

static QEMUTimer *alarm_timer;
static bool threaded;

static void callback_locked(void *opaque)
{
    void (*callback)(void *) = opaque;

    BQL_LOCK_GUARD();

    if (runstate_is_running()) {
        callback(NULL);
    } else {
        /*
         * The state may have been saved already, so wait until the clock runs.
         * A time in the past would spin if the clock is stopped but enabled.
         */
        rs232_alarm_set(qemu_clock_get_ns(QEMU_CLOCK_VIRTUAL) + SCALE_MS);
    }
}

/* Stopping the clock waits for this with the BQL held, so do not take it */
static void expired(void *bh)
{
    qemu_bh_schedule(bh);
}

void rs232_alarm_init(void (*callback)(void *))
{
    IOThread *thread;
    AioContext *ctx;

    if (alarm_timer) {
        return;
    }
    /* These clocks wait for their timers, so nothing is late */
    if (icount_enabled() || qtest_enabled()) {
        alarm_timer = timer_new_ns(QEMU_CLOCK_VIRTUAL, callback, NULL);
        return;
    }

    threaded = true;
    thread = iothread_create("rs232", &error_fatal);
    object_property_set_int(OBJECT(thread), "poll-max-ns", 0, &error_abort);
    ctx = iothread_get_aio_context(thread);
    alarm_timer = aio_timer_new(ctx, QEMU_CLOCK_VIRTUAL, SCALE_NS, expired,
                                aio_bh_new(ctx, callback_locked, callback));
}

void rs232_alarm_set(int64_t ns)
{
    /*
     * Moving the timer wakes its thread, which can take longer than a frame. A
     * guest that fills a FIFO would pay that for each character, and never get
     * ahead of the line. So keep an earlier alarm, which is only spurious.
     */
    if (threaded && qemu_in_vcpu_thread()) {
        ns = MAX(ns, qemu_clock_get_ns(QEMU_CLOCK_VIRTUAL) + MIN_DELAY_NS);
        if (timer_pending(alarm_timer) &&
            timer_expire_time_ns(alarm_timer) <= ns) {
            return;
        }
    }
    timer_mod_ns(alarm_timer, ns);
}
