/*
 * Virtual time: the device that turns it on, and paces it
 *
 * See Documentation/time.rst. It has no state to migrate, so a saved guest may
 * be resumed with other properties.
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "qapi/error.h"
#include "qemu/log.h"
#include "qemu/timer.h"
#include "hw/core/cpu.h"
#include "hw/pci/pci_bus.h"
#include "hw/pci/pci_host.h"
#include "system/runstate.h"
#include "hw/s100/compat.h"
#include "hw/s100/line/clock.h"
#include "hold.h"
#include "time_regs.h"

#define TYPE_VIRTUAL_TIME "virtual-time"
OBJECT_DECLARE_SIMPLE_TYPE(VirtualTime, VIRTUAL_TIME)

/* A paced guest runs this long at a time. Shorter steps cost the host more. */
#define STEP_NS (2 * SCALE_MS)

/*
 * A hold times out in case the interrupt never comes. The guest then runs for a
 * millisecond if it waits for input, or else a microsecond, and asks again.
 */
#define INPUT_TIMEOUT_NS NANOSECONDS_PER_SECOND
#define HOST_TIMEOUT_NS (20 * SCALE_MS)

/* All CPUs get a turn within this time, well under a frame at 115200 */
#define ROUND_NS (40 * SCALE_US)

struct VirtualTime {
    DeviceState parent_obj;

    MemoryRegion port;
    QEMUTimer step;         /* on the guest's clock: the step has ended */
    QEMUTimer next_step;    /* on the host's: the next may start */
    QEMUTimer round;
    int64_t step_start;     /* on the host's clock */
    int64_t last_run;       /* on the guest's: the last TIME_RUN */

    bool paced;
    bool input_is_file;
};

static void arm(QEMUTimer *timer, int64_t ns)
{
    timer_mod_ns(timer, qemu_clock_get_ns(QEMU_CLOCK_VIRTUAL) + ns);
}

/*
 * A guest that has fallen behind must not catch up, because its timeouts would
 * then expire early in the host's time.
 */
static void step_ended(void *opaque)
{
    VirtualTime *s = opaque;
    int64_t now = qemu_clock_get_ns(QEMU_CLOCK_REALTIME);

    s->step_start = MAX(s->step_start + STEP_NS, now);
    if (s->step_start > now) {
        time_hold(s, true);
        timer_mod_ns(&s->next_step, s->step_start);
    }
    arm(&s->step, STEP_NS);
}

static void start_step(void *opaque)
{
    time_hold(opaque, false);
}

/* If pacing starts now, the first step takes @extra_ns longer on the host */
static void set_pacing(VirtualTime *s, bool on, int64_t extra_ns)
{
    if (!on && !s->paced) {
        timer_del(&s->step);
    } else if (!timer_pending(&s->step)) {
        s->step_start = qemu_clock_get_ns(QEMU_CLOCK_REALTIME) + extra_ns;
        arm(&s->step, STEP_NS);
    }
}

/*
 * QEMU divides the time until the next timer among the CPUs. Without this
 * timer, a busy CPU could delay another's interrupts for milliseconds.
 */
static void start_round(void *opaque)
{
    VirtualTime *s = opaque;

    if (CPU_NEXT(first_cpu)) {
        arm(&s->round, ROUND_NS);
    }
}

/* A snapshot may have set the guest's clock, so restart the timers */
static void run_state_changed(void *opaque, bool running, RunState state)
{
    VirtualTime *s = opaque;
    bool pacing = timer_pending(&s->step);

    if (running) {
        timer_del(&s->step);
        set_pacing(s, pacing, 0);
        start_round(s);
    }
}

static uint64_t port_read(void *opaque, hwaddr addr, unsigned size)
{
    VirtualTime *s = opaque;

    return (s->paced ? TIME_ALWAYS_PACED : 0) |
           (s->input_is_file ? TIME_INPUT_IS_FILE : 0) |
           (rs232_events_pending() ? TIME_LINES_BUSY : 0);
}

static void port_write(void *opaque, hwaddr addr, uint64_t value, unsigned size)
{
    VirtualTime *s = opaque;
    int64_t now = qemu_clock_get_ns(QEMU_CLOCK_VIRTUAL);
    int64_t late = MIN(MAX(now - s->last_run, 0), TIME_MAX_LATE_NS);

    switch (value) {
    case TIME_RUN:
        s->last_run = now;
        set_pacing(s, false, 0);
        break;
    case TIME_PACE:
        set_pacing(s, true, late);
        break;
    case TIME_AWAIT_INPUT:
        set_pacing(s, true, 0);
        if (!rs232_events_pending()) {
            time_hold_until_interrupt(INPUT_TIMEOUT_NS);
        }
        break;
    case TIME_AWAIT_HOST:
        time_hold_until_interrupt(HOST_TIMEOUT_NS);
        break;
    default:
        qemu_log_mask(LOG_GUEST_ERROR, "%s: no command 0x%" PRIx64 "\n",
                      TYPE_VIRTUAL_TIME, value);
    }
}

static const MemoryRegionOps port_ops = {
    .read = port_read,
    .write = port_write,
    .endianness = DEVICE_LITTLE_ENDIAN,
    .valid.max_access_size = 1,
};

static void virtual_time_realize(DeviceState *dev, Error **errp)
{
    VirtualTime *s = VIRTUAL_TIME(dev);
    Object *host = object_resolve_path_type("", TYPE_PCI_HOST_BRIDGE, NULL);

    if (!host) {
        error_setg(errp, "virtual time needs a machine with one PCI root bus");
        return;
    }
    if (icount_enabled() != ICOUNT_PRECISE) {
        error_setg(errp, "virtual time needs -icount shift=N,sleep=off");
        return;
    }
    if (time_hold_enabled()) {
        error_setg(errp, "there can be only one %s", TYPE_VIRTUAL_TIME);
        return;
    }
    time_hold_enable();

    timer_init_ns(&s->step, QEMU_CLOCK_VIRTUAL, step_ended, s);
    timer_init_ns(&s->next_step, QEMU_CLOCK_REALTIME, start_step, s);
    /* An idle guest's clock leaps past an external timer */
    timer_init_full(&s->round, NULL, QEMU_CLOCK_VIRTUAL, SCALE_NS,
                    QEMU_TIMER_ATTR_EXTERNAL, start_round, s);
    qemu_add_vm_change_state_handler(run_state_changed, s);

    memory_region_init_io(&s->port, OBJECT(s), &port_ops, s, TYPE_VIRTUAL_TIME,
                          1);
    /* Linux puts no BAR this low, with or without an ISA bus */
    memory_region_add_subregion(PCI_HOST_BRIDGE(host)->bus->address_space_io,
                                TIME_PORT, &s->port);
}

static const Property virtual_time_properties[] = {
    DEFINE_PROP_BOOL("paced", VirtualTime, paced, false),
    DEFINE_PROP_BOOL("input-certain", VirtualTime, input_is_file, false),
};

static void virtual_time_class_init(ObjectClass *oc, const void *data)
{
    DeviceClass *dc = DEVICE_CLASS(oc);

    dc->realize = virtual_time_realize;
    dc->desc = "Holds the guest's clock while the host works for it";
    dc->hotpluggable = false;
    device_class_set_props(dc, virtual_time_properties);
    set_bit(DEVICE_CATEGORY_MISC, dc->categories);
}

static const TypeInfo virtual_time_types[] = {
    {
        .name = TYPE_VIRTUAL_TIME,
        .parent = TYPE_DEVICE,
        .instance_size = sizeof(VirtualTime),
        .class_init = virtual_time_class_init,
    },
};

DEFINE_TYPES(virtual_time_types)
