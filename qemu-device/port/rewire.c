/*
 * RS-232 port: changing the far end while the machine runs
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "qapi/error.h"
#include "../host/host.h"
#include "internal.h"

/* The rest of RS232_WIRING_SIZE is for a path or a converter's options */
#define MAX_WIRE_NAME 200

/* A far end, a bus, or neither */
typedef struct Target {
    Rs232End *end;
    char *bus;
    Rs485Options options;
} Target;

static void target_clear(Target *t)
{
    g_free(t->bus);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(Target, target_clear)

static Rs232Port *end_port(Rs232End *e)
{
    return e && !e->is_host ? container_of(e, Rs232Port, end) : NULL;
}

char *rs232_port_wiring(const Rs232Port *port)
{
    const Rs232End *e = &port->end;

    if (e->station) {
        return g_strconcat(RS485_PREFIX, rs485_bus_name(e->station),
                           e->station->options.rts ? ",rts" : "",
                           e->station->options.echo ? ",echo" : "", NULL);
    }
    if (e->far == e || !end_port(e->far)) {
        return g_strdup(e->far == e ? "loopback" : e->far ? "host" : "none");
    }
    /* Boards with no id can share a name, but not a path */
    return object_get_canonical_path(OBJECT(end_port(e->far)));
}

static bool parse_target(Rs232Port *port, const char *text, Target *t,
                         Error **errp)
{
    Rs232Port *other;

    if (g_str_has_prefix(text, RS485_PREFIX)) {
        t->bus = rs232_parse_bus(text, &t->options, errp);
        return t->bus;
    }
    if (!strcmp(text, "none")) {
        return true;
    }
    if (!strcmp(text, "host")) {
        if (!port->host) {
            error_setg(errp, "%s was given no end on the host", port->name);
            return false;
        }
        t->end = &port->host->end;
        return true;
    }
    other = rs232_find_far_port(port, text, errp);
    t->end = other ? &other->end : NULL;
    return other;
}

static void remember_wiring(Rs232Port *port)
{
    if (port && !port->first_wiring) {
        port->first_wiring = rs232_port_wiring(port);
    }
}

/* With @notify, the far end sees the cable pulled, and the noise on it ends */
static void free_connector(Rs232Port *port, bool notify)
{
    Rs232End *e = &port->end;

    remember_wiring(port);
    remember_wiring(end_port(e->far));
    if (notify) {
        rs232_fault_set_noise(e, 0, 0);
        rs232_fault_set_plugged(e, false);
    }
    if (notify && e->station && e->station->backlog.count) {
        e->counts[RS232_COUNT_DROPPED] += e->station->backlog.count;
        rs232_log(&e->log, RS232_LOG_LOST, e->station->backlog.count);
    }
    rs232_unlink(e);
}

static void free_connectors(Rs232Port *port, const Target *t, bool notify)
{
    free_connector(port, notify);
    if (end_port(t->end)) {
        free_connector(end_port(t->end), notify);
    }
}

static bool check_target(Rs232Port *port, const Target *t, Error **errp)
{
    const Rs485Station *st = port->end.station;
    const char *name = t->end ? t->end->name : t->bus ?: "";

    if (t->bus && rs485_count_stations(t->bus) >= RS485_MAX_STATIONS &&
        !(st && !strcmp(rs485_bus_name(st), t->bus))) {
        error_setg(errp, "no room for %s on the bus '%s', which takes %d "
                   "stations", port->name, t->bus, RS485_MAX_STATIONS);
        return false;
    }
    /* A snapshot must be able to hold the names of both ends */
    if (MAX(strlen(name), strlen(port->name)) > MAX_WIRE_NAME) {
        error_setg(errp, "a name has more than %d characters", MAX_WIRE_NAME);
        return false;
    }
    return true;
}

void rs232_port_rewire(Object *obj, const char *text, Error **errp)
{
    RS232_CLOCK_GUARD();
    Rs232Port *port = RS232_PORT(obj);
    g_auto(Target) t = { };

    if (!parse_target(port, text, &t, errp) || !check_target(port, &t, errp)) {
        return;
    }
    free_connectors(port, &t, true);
    if (t.bus) {
        rs485_attach(&port->end, t.bus, t.options);
    } else if (t.end) {
        if (t.end->is_host) {
            t.end->timing = port->end.timing;
        }
        rs232_connect(&port->end, t.end);
    }
}

bool rs232_port_load_wiring(Rs232Port *port, const char *text, Error **errp)
{
    g_autofree char *now = rs232_port_wiring(port);
    g_auto(Target) t = { };

    remember_wiring(port);
    if (!strcmp(text, now)) {
        return true;
    }
    if (!parse_target(port, text, &t, errp)) {
        return false;
    }
    free_connectors(port, &t, false);
    if (t.bus) {
        rs485_link(&port->end, t.bus, t.options);
    } else if (t.end) {
        rs232_link(&port->end, t.end);
    }
    return true;
}
