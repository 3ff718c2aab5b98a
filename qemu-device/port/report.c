/*
 * RS-232 port: the properties that report many values of one moment
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "qapi/error.h"
#include "qapi/visitor.h"
#include "qemu/bitops.h"
#include "qemu/timer.h"
#include "qobject/qdict.h"
#include "qobject/qlist.h"
#include "qobject/qnum.h"
#include "qom/qom-qobject.h"
#include "internal.h"

static QTAILQ_HEAD(, Rs232Port) all_ports = QTAILQ_HEAD_INITIALIZER(all_ports);

/* This takes over @value */
static void visit_result(Visitor *v, const char *name, QObject *value,
                         Error **errp)
{
    visit_type_any(v, name, &value, errp);
    qobject_unref(value);
}

/* Some of these come from the port's device, which need not have them */
static QDict *read_properties(Object *obj, const char *const *names)
{
    QDict *dict = qdict_new();

    for (; *names; names++) {
        if (object_property_find(obj, *names)) {
            qdict_put_obj(dict, *names, object_property_get_qobject(
                              obj, *names, &error_abort));
        }
    }
    return dict;
}

static QDict *port_status(Object *obj)
{
    static const char *const names[] = {
        "rate", "format", "far-end", "plugged", "receiving", "dtr", "rts",
        "cts", "dsr", "dcd", "ri", "tx-break", "rx-break", "tx-chars",
        "rx-chars", "parity-errors", "framing-errors", "overruns", "breaks",
        "dropped", "collisions", "force-cts", "force-dsr", "force-dcd",
        "force-ri", "noise", "noise-seed", "record", "inserted", "refused",
        "timing", "skew", "invert", "faults", "held-back", "uninjected-errors",
        "events", NULL
    };

    return read_properties(obj, names);
}

static void get_status(Object *obj, Visitor *v, const char *name, void *opaque,
                       Error **errp)
{
    RS232_CLOCK_GUARD();

    visit_result(v, name, QOBJECT(port_status(obj)), errp);
}

static void get_faults(Object *obj, Visitor *v, const char *name, void *opaque,
                       Error **errp)
{
    RS232_CLOCK_GUARD();

    visit_result(v, name, QOBJECT(rs232_port_waiting_faults(RS232_PORT(obj))),
                 errp);
}

static void get_ports(Object *machine, Visitor *v, const char *name,
                      void *with_status, Error **errp)
{
    static const char *const names[] = {
        "order", "number", "inserted", "driver", NULL
    };
    RS232_CLOCK_GUARD();
    QList *list = qlist_new();
    Rs232Port *port;

    QTAILQ_FOREACH(port, &all_ports, link) {
        g_autofree char *path = object_get_canonical_path(OBJECT(port));
        QDict *dict = read_properties(OBJECT(port), names);

        qdict_put_str(dict, "path", path);
        if (with_status) {
            qdict_put(dict, "status", port_status(OBJECT(port)));
        }
        qlist_append(list, dict);
    }
    visit_result(v, name, QOBJECT(list), errp);
}

void rs232_port_list(Rs232Port *port)
{
    Object *machine = qdev_get_machine();

    if (!object_property_find(machine, "rs232-ports")) {
        object_property_add(machine, "rs232-ports", "any", get_ports, NULL,
                            NULL, NULL);
        object_property_add(machine, "rs232-status", "any", get_ports, NULL,
                            NULL, &all_ports);
    }
    QTAILQ_INSERT_TAIL(&all_ports, port, link);
}

void rs232_port_unlist(Rs232Port *port)
{
    QTAILQ_REMOVE(&all_ports, port, link);
}

static void put_errors(QDict *event, unsigned ch)
{
    static const char *const names[] = {
        "parity", "framing", "break", "overrun"
    };
    QList *errors = NULL;

    /* The wrong parity and stop bit of a break say nothing more */
    if (ch & RS232_RX_BREAK) {
        ch &= ~(RS232_RX_PARITY | RS232_RX_FRAMING);
    }
    for (unsigned i = 0; i < ARRAY_SIZE(names); i++) {
        if (ch & RS232_RX_PARITY << i) {
            errors = errors ?: qlist_new();
            qlist_append_str(errors, names[i]);
        }
    }
    if (errors) {
        qdict_put(event, "errors", errors);
    }
}

static char *describe_lines(unsigned lines)
{
    GString *text = g_string_new("");

    for (unsigned i = 0; i < RS232_LEVELS; i++) {
        /* The outputs come first */
        unsigned bit = (i + ctz32(RS232_DTR)) % RS232_LEVELS;

        if (lines & BIT(bit)) {
            g_string_append_printf(text, "%s%s", text->len ? "," : "",
                                   rs232_level_names[bit]);
        }
    }
    return g_string_free(text, false);
}

static char *describe_settings(uint64_t value)
{
    Rs232Format f = {
        .data_bits = extract64(value, 32, 8),
        .parity = MIN(extract64(value, 40, 8), RS232_PARITY_SPACE),
        .stop_halves = MIN(extract64(value, 48, 8), 4),
    };
    g_autofree char *format = rs232_format_name(&f);

    return g_strdup_printf("%u %s", (uint32_t)value, format);
}

/* A snapshot may have put any value in @entry */
static QDict *describe_event(const Rs232LogEntry *entry)
{
    static const char *const kinds[RS232_LOG__MAX] = {
        [RS232_LOG_TX] = "tx",
        [RS232_LOG_RX] = "rx",
        [RS232_LOG_FAULT] = "fault",
        [RS232_LOG_NOISE] = "fault",
        [RS232_LOG_LOST] = "lost",
        [RS232_LOG_SETTINGS] = "settings",
        [RS232_LOG_SKEW] = "fault",
        [RS232_LOG_INVERT] = "fault",
        [RS232_LOG_CABLE] = "cable",
        [RS232_LOG_RECEIVING] = "receiving",
        [RS232_LOG_TX_BREAK] = "tx-break",
        [RS232_LOG_RX_BREAK] = "rx-break",
        [RS232_LOG_LINES] = "lines",
    };
    uint64_t word = be64_to_cpu(entry->word);
    uint64_t value = extract64(word, 0, RS232_LOG_VALUE_BITS);
    unsigned kind = (word >> RS232_LOG_VALUE_BITS) % RS232_LOG__MAX;
    unsigned fault = (value >> 8) % RS232_FAULT__MAX;
    g_autofree char *detail = NULL;
    QDict *event = qdict_new();

    qdict_put_int(event, "ns", be64_to_cpu(entry->time));
    qdict_put_str(event, "kind", kinds[kind]);
    switch (kind) {
    case RS232_LOG_TX:
    case RS232_LOG_RX:
        qdict_put_int(event, "data", value & 0xff);
        put_errors(event, value);
        return event;
    case RS232_LOG_FAULT:
        detail = g_strdup(rs232_fault_names[fault]);
        if (fault >= RS232_FAULT_OVERRUN && fault <= RS232_FAULT_FLIP) {
            qdict_put_int(event, "data", value & 0xff);
        }
        break;
    case RS232_LOG_NOISE:
        detail = g_strdup("noise");
        break;
    case RS232_LOG_LOST:
        detail = g_strdup_printf("%" PRIu64, value);
        break;
    case RS232_LOG_SETTINGS:
        detail = describe_settings(value);
        break;
    case RS232_LOG_SKEW:
        detail = g_strdup_printf("skew %g", (int32_t)value / 1e4);
        break;
    case RS232_LOG_INVERT:
        detail = g_strdup(value ? "invert on" : "invert off");
        break;
    case RS232_LOG_CABLE:
        detail = g_strdup(value ? "in" : "out");
        break;
    case RS232_LOG_LINES:
        detail = describe_lines(value);
        break;
    default:
        detail = g_strdup(value ? "on" : "off");
    }
    qdict_put_str(event, "detail", detail);
    return event;
}

static void get_log(Object *obj, Visitor *v, const char *name, void *opaque,
                    Error **errp)
{
    RS232_CLOCK_GUARD();
    const Rs232Log *log = &RS232_PORT(obj)->end.log;
    uint64_t first = log->count - MIN(log->count, RS232_LOG_ENTRIES);
    QDict *result = qdict_new();
    QList *events = qlist_new();

    for (uint64_t i = first; i < log->count; i++) {
        qlist_append(events, describe_event(&log->ring[i % RS232_LOG_ENTRIES]));
    }
    qdict_put(result, "cut", qnum_from_uint(first));
    qdict_put(result, "events", events);
    visit_result(v, name, QOBJECT(result), errp);
}

void rs232_port_add_reports(ObjectClass *oc)
{
    object_class_property_add(oc, "status", "any", get_status, NULL, NULL,
                              NULL);
    object_class_property_add(oc, "faults", "any", get_faults, NULL, NULL,
                              NULL);
    object_class_property_add(oc, "log", "any", get_log, NULL, NULL, NULL);
}
