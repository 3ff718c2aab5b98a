/*
 * Virtual time: holding the guest while the host works
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "qemu/main-loop.h"
#include "qemu/timer.h"
#include "hw/core/cpu.h"
#include "system/runstate.h"
#include "hw/s100/common/hold.h"
#include "hold.h"

static struct {
    GHashTable *owners;
    QEMUTimer timeout;      /* pending while an interrupt is awaited */
    bool queued;
} hold;

static bool held(void)
{
    CPUState *cpu;

    if (timer_pending(&hold.timeout)) {
        CPU_FOREACH(cpu) {
            if (cpu_has_work(cpu)) {
                timer_del(&hold.timeout);
            }
        }
    }
    return g_hash_table_size(hold.owners) || timer_pending(&hold.timeout);
}

/*
 * Under -icount one thread runs all the CPUs, so blocking it stops them all.
 * This function first queues itself again: a CPU with queued work is not idle,
 * so the main loop does not advance the clock.
 */
static void hold_cpus(CPUState *cpu, run_on_cpu_data data)
{
    hold.queued = held() && runstate_is_running() && !cpu->stop;
    if (hold.queued) {
        async_run_on_cpu(cpu, hold_cpus, RUN_ON_CPU_NULL);
        qemu_cond_wait_bql(cpu->halt_cond);
    }
}

static void update(void)
{
    if (hold.queued) {
        qemu_cpu_kick(first_cpu);
    } else if (held()) {
        hold.queued = true;
        async_run_on_cpu(first_cpu, hold_cpus, RUN_ON_CPU_NULL);
    }
}

static void timed_out(void *opaque)
{
    update();
}

static void run_state_changed(void *opaque, bool running, RunState state)
{
    update();
}

void time_hold_enable(void)
{
    s100_hold_hook = time_hold;
    hold.owners = g_hash_table_new(NULL, NULL);
    timer_init_ns(&hold.timeout, QEMU_CLOCK_REALTIME, timed_out, NULL);
    qemu_add_vm_change_state_handler(run_state_changed, NULL);
}

bool time_hold_enabled(void)
{
    return hold.owners;
}

void time_hold(void *owner, bool waiting)
{
    if (time_hold_enabled() &&
        (waiting ? g_hash_table_add(hold.owners, owner) :
                   g_hash_table_remove(hold.owners, owner))) {
        update();
    }
}

void time_hold_until_interrupt(int64_t ns)
{
    timer_mod_ns(&hold.timeout, qemu_clock_get_ns(QEMU_CLOCK_REALTIME) + ns);
    update();
}
