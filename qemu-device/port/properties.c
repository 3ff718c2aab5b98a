/*
 * RS-232 port: its QOM properties; see Documentation/faults.rst
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include <math.h>
#include "qapi/error.h"
#include "qapi/qapi-visit-common.h"
#include "qapi/visitor.h"
#include "qemu/error-report.h"
#include "system/system.h"
#include "../line/internal.h"
#include "../line/recorder.h"
#include "internal.h"

const char *const rs232_level_names[RS232_LEVELS] = {
    "cts", "dsr", "ri", "dcd", "dtr", "rts"
};

static Rs232End *port_end(Object *obj)
{
    return &RS232_PORT(obj)->end;
}

static char *get_format(Object *obj, Error **errp)
{
    return rs232_format_name(&port_end(obj)->config.format);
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
        return g_strconcat(RS485_PREFIX, rs485_bus_name(e->station), NULL);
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
    RS232_CLOCK_GUARD();

    return port_end(obj)->rx.spacing;
}

static bool get_receiving(Object *obj, Error **errp)
{
    RS232_CLOCK_GUARD();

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

static void get_uninjected(Object *obj, Visitor *v, const char *name,
                           void *opaque, Error **errp)
{
    RS232_CLOCK_GUARD();

    visit_type_uint64(v, name, &port_end(obj)->uninjected_errors, errp);
}

static void get_held_back(Object *obj, Visitor *v, const char *name,
                          void *opaque, Error **errp)
{
    RS232_CLOCK_GUARD();
    Rs232End *e = port_end(obj);
    double seconds;

    rs232_rx_time_held(e);
    seconds = e->held_back_ns / 1e9;
    visit_type_number(v, name, &seconds, errp);
}

static void get_events(Object *obj, Visitor *v, const char *name, void *opaque,
                       Error **errp)
{
    RS232_CLOCK_GUARD();

    visit_type_uint64(v, name, &port_end(obj)->log.total, errp);
}

static void set_clear(Object *obj, bool value, Error **errp)
{
    RS232_CLOCK_GUARD();
    Rs232End *e = port_end(obj);

    if (value) {
        rs232_fault_cancel(e);
        rs232_rx_time_held(e);
        e->held_back_ns = e->uninjected_errors = e->log.count = 0;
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
    RS232_CLOCK_GUARD();

    return rs232_plugged(port_end(obj));
}

static void set_plugged(Object *obj, bool value, Error **errp)
{
    RS232_CLOCK_GUARD();
    Rs232End *e = port_end(obj);

    if (!e->far && !e->station) {
        error_setg(errp, "%s has no cable", e->name);
        return;
    }
    rs232_fault_set_plugged(e, value);
}

static char *get_wire(Object *obj, Error **errp)
{
    return rs232_port_wiring(RS232_PORT(obj));
}

static char *get_timing(Object *obj, Error **errp)
{
    return g_strdup(qapi_enum_lookup(rs232_prop_timing.enum_table,
                                     port_end(obj)->timing));
}

static void set_timing(Object *obj, const char *word, Error **errp)
{
    RS232_CLOCK_GUARD();
    g_autoptr(GSList) ends = rs232_line_ends(port_end(obj));
    int timing = qapi_enum_parse(rs232_prop_timing.enum_table, word, -1, NULL);

    if (timing < 0) {
        error_setg(errp, "timing is %s, not '%s'",
                   rs232_prop_timing.description, word);
        return;
    }
    for (GSList *l = ends; l; l = l->next) {
        ((Rs232End *)l->data)->timing = timing;
    }
    rs232_refresh(port_end(obj));
}

static void get_skew(Object *obj, Visitor *v, const char *name, void *opaque,
                     Error **errp)
{
    double percent = port_end(obj)->fault.skew_ppm / 1e4;

    visit_type_number(v, name, &percent, errp);
}

static void set_skew(Object *obj, Visitor *v, const char *name, void *opaque,
                     Error **errp)
{
    RS232_CLOCK_GUARD();
    const double max = RS232_MAX_SKEW_PPM / 1e4;
    Rs232End *e = port_end(obj);
    double percent;

    if (!visit_type_number(v, name, &percent, errp)) {
        return;
    }
    if (!(fabs(percent) <= max)) {
        error_setg(errp, "a skew is from %g to %g percent, not %g", -max, max,
                   percent);
        return;
    }
    rs232_fault_set_signal(e, lround(percent * 1e4), e->fault.invert);
}

static bool get_invert(Object *obj, Error **errp)
{
    return port_end(obj)->fault.invert;
}

static void set_invert(Object *obj, bool value, Error **errp)
{
    RS232_CLOCK_GUARD();
    Rs232End *e = port_end(obj);

    rs232_fault_set_signal(e, e->fault.skew_ppm, value);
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
    for (unsigned i = 0; i < RS232_LEVELS; i++) {
        const char *level = rs232_level_names[i];
        g_autofree char *force = g_strconcat("force-", level, NULL);
        void *line = GUINT_TO_POINTER(1 << i);

        object_class_property_add(oc, level, "bool", get_level, NULL, NULL,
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
    object_class_property_add(oc, "uninjected-errors", "uint64", get_uninjected,
                              NULL, NULL, NULL);
    object_class_property_add(oc, "held-back", "number", get_held_back, NULL,
                              NULL, NULL);
    object_class_property_add(oc, "events", "uint64", get_events, NULL, NULL,
                              NULL);

    object_class_property_add_str(oc, "wire", get_wire, rs232_port_rewire);
    object_class_property_add_str(oc, "timing", get_timing, set_timing);
    object_class_property_add(oc, "skew", "number", get_skew, set_skew, NULL,
                              NULL);
    object_class_property_add_bool(oc, "invert", get_invert, set_invert);
    object_class_property_add_str(oc, "inject", NULL, rs232_port_inject);
    object_class_property_add_bool(oc, "clear", NULL, set_clear);
    object_class_property_add_bool(oc, "plugged", get_plugged, set_plugged);
    object_class_property_add(oc, "noise", "number", get_noise, set_noise, NULL,
                              NULL);
    object_class_property_add(oc, "noise-seed", "uint64", get_seed, set_seed,
                              NULL, NULL);
    object_class_property_add_str(oc, "record", get_record, set_record);
}
