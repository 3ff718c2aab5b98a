/*
 * RS-232 port: its QOM properties; see Documentation/faults.rst
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "qapi/error.h"
#include "qapi/qapi-visit-common.h"
#include "qapi/visitor.h"
#include "qemu/cutils.h"
#include "qemu/error-report.h"
#include "system/system.h"
#include "../line/internal.h"
#include "../line/recorder.h"
#include "../line/rs485.h"
#include "internal.h"

static Rs232End *port_end(Object *obj)
{
    return &RS232_PORT(obj)->end;
}

static char *get_format(Object *obj, Error **errp)
{
    static const char *const stops[] = { " sync", "", "1", "1.5", "2" };
    const Rs232Format *f = &port_end(obj)->config.format;

    return g_strdup_printf("%u%c%s", f->data_bits, "NOEMS"[f->parity],
                           stops[f->stop_halves]);
}

static void get_rate(Object *obj, Visitor *v, const char *name, void *opaque,
                     Error **errp)
{
    uint32_t rate = rs232_rate(rs232_tx_bit_ps(port_end(obj)));

    visit_type_uint32(v, name, &rate, errp);
}

static char *get_far_end(Object *obj, Error **errp)
{
    const Rs232End *e = port_end(obj);

    if (e->station) {
        return g_strconcat("rs485:", rs485_bus_name(e->station), NULL);
    }
    if (!e->far || e->far == e) {
        return g_strdup(e->far ? "loopback" : "none");
    }
    return g_strconcat(e->far->is_host ? "chardev:" : "", e->far->name, NULL);
}

static void get_level(Object *obj, Visitor *v, const char *name, void *opaque,
                      Error **errp)
{
    RS232_CLOCK_GUARD();
    const Rs232End *e = port_end(obj);
    bool on = (e->inputs | e->config.outputs) & GPOINTER_TO_UINT(opaque);

    visit_type_bool(v, name, &on, errp);
}

static bool get_tx_break(Object *obj, Error **errp)
{
    return port_end(obj)->config.tx_break;
}

static bool get_rx_break(Object *obj, Error **errp)
{
    return port_end(obj)->rx.spacing;
}

static bool get_receiving(Object *obj, Error **errp)
{
    return rs232_rx_attended(port_end(obj));
}

static void get_count(Object *obj, Visitor *v, const char *name, void *opaque,
                      Error **errp)
{
    RS232_CLOCK_GUARD();

    visit_type_uint64(v, name, &port_end(obj)->counts[GPOINTER_TO_UINT(opaque)],
                      errp);
}

static void get_collisions(Object *obj, Visitor *v, const char *name,
                           void *opaque, Error **errp)
{
    RS232_CLOCK_GUARD();
    const Rs485Station *st = port_end(obj)->station;
    uint64_t count = st ? st->collisions : 0;

    visit_type_uint64(v, name, &count, errp);
}

static void set_inject(Object *obj, const char *value, Error **errp)
{
    static const char *const names[] = {
        [RS232_FAULT_PARITY] = "parity-error",
        [RS232_FAULT_FRAMING] = "framing-error",
        [RS232_FAULT_OVERRUN] = "overrun",
        [RS232_FAULT_DROP] = "drop",
        [RS232_FAULT__MAX] = "break",
    };
    RS232_CLOCK_GUARD();
    Rs232End *e = port_end(obj);
    g_auto(GStrv) words = g_strsplit(*value ? value : " ", " ", 2);
    unsigned fault = 0, count = 1;

    if (words[1] && (qemu_strtoui(words[1], NULL, 10, &count) < 0 || !count ||
                     count > 1000)) {
        error_setg(errp, "COUNT is a whole number from 1 to 1000, not '%s'",
                   words[1]);
        return;
    }
    while (fault < ARRAY_SIZE(names) && strcmp(words[0], names[fault])) {
        fault++;
    }
    if (fault == ARRAY_SIZE(names)) {
        error_setg(errp, "unknown fault '%s': use parity-error, framing-error,"
                   " overrun, drop or break", value);
    } else if (fault == RS232_FAULT__MAX && !rs232_rx_attended(e)) {
        error_setg(errp, "the receiver of %s is off", e->name);
    } else if (fault == RS232_FAULT_PARITY &&
               e->config.format.parity == RS232_PARITY_NONE) {
        error_setg(errp, "%s is set for no parity", e->name);
    } else if ((fault == RS232_FAULT_FRAMING || fault == RS232_FAULT__MAX) &&
               rs232_format_sync(&e->config.format)) {
        error_setg(errp, "%s is synchronous, and has no stop bits", e->name);
    } else if (fault < RS232_FAULT__MAX) {
        e->fault.pending[fault] += count;
        rs232_unseen_changed(e);
    } else {
        rs232_rx_emit_break(e);
    }
}

static void set_clear(Object *obj, bool value, Error **errp)
{
    RS232_CLOCK_GUARD();
    Rs232End *e = port_end(obj);

    if (value) {
        memset(e->fault.pending, 0, sizeof(e->fault.pending));
        e->rx.lost = false;
        memset(e->counts, 0, sizeof(e->counts));
        if (e->station) {
            e->station->collisions = 0;
        }
    }
}

static void get_force(Object *obj, Visitor *v, const char *name, void *opaque,
                      Error **errp)
{
    const Rs232End *e = port_end(obj);
    unsigned input = GPOINTER_TO_UINT(opaque);
    OnOffAuto value = e->fault.force_on & input ? ON_OFF_AUTO_ON :
                      e->fault.force_off & input ? ON_OFF_AUTO_OFF :
                      ON_OFF_AUTO_AUTO;

    visit_type_OnOffAuto(v, name, &value, errp);
}

static void set_force(Object *obj, Visitor *v, const char *name, void *opaque,
                      Error **errp)
{
    RS232_CLOCK_GUARD();
    Rs232End *e = port_end(obj);
    unsigned input = GPOINTER_TO_UINT(opaque);
    OnOffAuto value;

    if (!visit_type_OnOffAuto(v, name, &value, errp)) {
        return;
    }
    if (value != ON_OFF_AUTO_AUTO && e->not_wired & input) {
        error_setg(errp, "%s has no such input, so %s cannot be set", e->name,
                   name);
        return;
    }
    e->fault.force_on &= ~input;
    e->fault.force_off &= ~input;
    e->fault.force_on |= value == ON_OFF_AUTO_ON ? input : 0;
    e->fault.force_off |= value == ON_OFF_AUTO_OFF ? input : 0;
    rs232_refresh(e);
}

static bool get_plugged(Object *obj, Error **errp)
{
    const Rs232End *e = port_end(obj);

    return (e->far || e->station) && !e->fault.unplugged;
}

static void set_plugged(Object *obj, bool value, Error **errp)
{
    RS232_CLOCK_GUARD();
    Rs232End *e = port_end(obj);

    if (!e->far && !e->station) {
        error_setg(errp, "%s has no cable", e->name);
        return;
    }
    e->fault.unplugged = !value;
    if (e->far) {
        e->far->fault.unplugged = !value;
    }
    rs232_refresh(e);
}

static void get_noise(Object *obj, Visitor *v, const char *name, void *opaque,
                      Error **errp)
{
    double rate = (double)port_end(obj)->fault.noise / RS232_NOISE_ONE;

    visit_type_number(v, name, &rate, errp);
}

static void set_noise(Object *obj, Visitor *v, const char *name, void *opaque,
                      Error **errp)
{
    RS232_CLOCK_GUARD();
    Rs232End *e = port_end(obj);
    double rate;

    if (!visit_type_number(v, name, &rate, errp)) {
        return;
    }
    if (!(rate >= 0 && rate <= 1)) {
        error_setg(errp, "a bit error rate is from 0 to 1, not %g", rate);
        return;
    }
    rs232_fault_set_noise(e, rate * RS232_NOISE_ONE, e->fault.seed);
}

static void get_seed(Object *obj, Visitor *v, const char *name, void *opaque,
                     Error **errp)
{
    visit_type_uint64(v, name, &port_end(obj)->fault.seed, errp);
}

static void set_seed(Object *obj, Visitor *v, const char *name, void *opaque,
                     Error **errp)
{
    RS232_CLOCK_GUARD();
    Rs232End *e = port_end(obj);
    uint64_t seed;

    if (visit_type_uint64(v, name, &seed, errp)) {
        rs232_fault_set_noise(e, e->fault.noise, seed);
    }
}

static char *get_record(Object *obj, Error **errp)
{
    const Rs232End *e = port_end(obj);

    return g_strdup(e->recorder ? rs232_record_path(e->recorder) : "");
}

static void stop_recording(Rs232Port *port, Error **errp)
{
    RS232_CLOCK_GUARD();

    if (port->end.recorder) {
        qemu_remove_exit_notifier(&port->exit);
        rs232_record_stop(g_steal_pointer(&port->end.recorder), errp);
    }
}

void rs232_port_finish_recording(Rs232Port *port)
{
    Error *err = NULL;

    stop_recording(port, &err);
    if (err) {
        warn_report_err(err);
    }
}

static void port_exit(Notifier *notifier, void *data)
{
    rs232_port_finish_recording(container_of(notifier, Rs232Port, exit));
}

static void set_record(Object *obj, const char *path, Error **errp)
{
    RS232_CLOCK_GUARD();
    Rs232Port *port = RS232_PORT(obj);
    Rs232End *e = &port->end;

    if (!*path) {
        stop_recording(port, errp);
    } else if (e->recorder) {
        error_setg(errp, "%s is already being recorded to '%s'", e->name,
                   rs232_record_path(e->recorder));
    } else {
        e->recorder = rs232_record_start(path, e, errp);
        if (e->recorder) {
            port->exit.notify = port_exit;
            qemu_add_exit_notifier(&port->exit);
        }
    }
}

void rs232_port_add_properties(ObjectClass *oc)
{
    static const char *const levels[] = {
        "cts", "dsr", "ri", "dcd", "dtr", "rts"
    };
    static const char *const counts[RS232_COUNT__MAX] = {
        [RS232_COUNT_TX] = "tx-chars",
        [RS232_COUNT_RX] = "rx-chars",
        [RS232_COUNT_PARITY] = "parity-errors",
        [RS232_COUNT_FRAMING] = "framing-errors",
        [RS232_COUNT_OVERRUN] = "overruns",
        [RS232_COUNT_BREAK] = "breaks",
        [RS232_COUNT_DROPPED] = "dropped",
    };

    object_class_property_add_str(oc, "format", get_format, NULL);
    object_class_property_add(oc, "rate", "uint32", get_rate, NULL, NULL, NULL);
    object_class_property_add_str(oc, "far-end", get_far_end, NULL);
    object_class_property_add_bool(oc, "receiving", get_receiving, NULL);
    object_class_property_add_bool(oc, "tx-break", get_tx_break, NULL);
    object_class_property_add_bool(oc, "rx-break", get_rx_break, NULL);
    for (unsigned i = 0; i < ARRAY_SIZE(levels); i++) {
        g_autofree char *force = g_strconcat("force-", levels[i], NULL);
        void *line = GUINT_TO_POINTER(1 << i);

        object_class_property_add(oc, levels[i], "bool", get_level, NULL, NULL,
                                  line);
        if (1 << i & RS232_INPUTS) {
            object_class_property_add(oc, force, "OnOffAuto", get_force,
                                      set_force, NULL, line);
        }
    }
    for (unsigned i = 0; i < ARRAY_SIZE(counts); i++) {
        object_class_property_add(oc, counts[i], "uint64", get_count, NULL,
                                  NULL, GUINT_TO_POINTER(i));
    }
    object_class_property_add(oc, "collisions", "uint64", get_collisions, NULL,
                              NULL, NULL);

    object_class_property_add_str(oc, "inject", NULL, set_inject);
    object_class_property_add_bool(oc, "clear", NULL, set_clear);
    object_class_property_add_bool(oc, "plugged", get_plugged, set_plugged);
    object_class_property_add(oc, "noise", "number", get_noise, set_noise, NULL,
                              NULL);
    object_class_property_add(oc, "noise-seed", "uint64", get_seed, set_seed,
                              NULL, NULL);
    object_class_property_add_str(oc, "record", get_record, set_record);
}
