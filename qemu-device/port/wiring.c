/*
 * RS-232 port: cables, loopback plugs and RS-485 converters
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "qapi/error.h"
#include "qemu/cutils.h"
#include "system/system.h"
#include "internal.h"

static bool on_rs485(const Rs232Port *port)
{
    return port->wire && g_str_has_prefix(port->wire, RS485_PREFIX);
}

char *rs232_parse_bus(const char *wire, Rs485Options *options, Error **errp)
{
    g_auto(GStrv) words = g_strsplit(wire + strlen(RS485_PREFIX), ",", -1);

    *options = (Rs485Options) { };
    if (!words[0] || !*words[0]) {
        error_setg(errp, "the bus needs a name");
        return NULL;
    }
    for (char **word = words + 1; *word; word++) {
        if (!strcmp(*word, "rts")) {
            options->rts = true;
        } else if (!strcmp(*word, "echo")) {
            options->echo = true;
        } else {
            error_setg(errp, "a converter's options are rts and echo, not '%s'",
                       *word);
            return NULL;
        }
    }
    return g_strdup(words[0]);
}

static void blame_wire(const Rs232Port *port, Error **errp)
{
    error_prepend(errp, "%s: wire%s=%s: ", port->group->title,
                  rs232_port_suffix(port), port->wire);
}

static bool check_stations(Rs232Ports *ports, Error **errp)
{
    ERRP_GUARD();
    g_autoptr(GPtrArray) names = g_ptr_array_new_with_free_func(g_free);

    for (unsigned n = 0; n < ports->fitted; n++) {
        Rs232Port *port = ports->port[n];
        Rs485Options options;
        unsigned count = 0;
        char *name;

        if (!on_rs485(port)) {
            continue;
        }
        name = rs232_parse_bus(port->wire, &options, errp);
        if (!name) {
            blame_wire(port, errp);
            return false;
        }
        g_ptr_array_add(names, name);
        for (unsigned i = 0; i < names->len; i++) {
            count += !strcmp(names->pdata[i], name);
        }
        if (rs485_count_stations(name) + count > RS485_MAX_STATIONS) {
            error_setg(errp, "no room for %s on the bus '%s', which takes %d "
                       "stations", port->name, name, RS485_MAX_STATIONS);
            return false;
        }
    }
    return true;
}

static Rs232Ports *find_device(const char *id)
{
    Object *dev = object_resolve_path_component(
        machine_get_container("peripheral"), id);
    Object *port = dev ? object_resolve_path_component(dev, "line[0]") : NULL;

    return object_dynamic_cast(port, TYPE_RS232_PORT) ? RS232_PORT(port)->group
                                                      : NULL;
}

/* @name is "ID.M", "ID" if that device has only one port, or a QOM path */
static Rs232Port *find_port(const char *name, Error **errp)
{
    const char *dot = strrchr(name, '.');
    Rs232Ports *ports = find_device(name);
    g_autofree char *id = NULL;
    unsigned n;

    if (*name == '/') {
        Object *obj = object_resolve_path_type(name, TYPE_RS232_PORT, NULL);

        if (obj && QTAILQ_IN_USE(RS232_PORT(obj), link)) {
            return RS232_PORT(obj);
        }
    }
    if (ports && ports->count == 1) {
        return ports->port[0];
    }
    if (!dot || qemu_strtoui(dot + 1, NULL, 10, &n) < 0) {
        error_setg(errp, "use 'loopback', or a board id, a dot and a channel, "
                   "or an adapter's id, or 'rs485:NAME'");
        return NULL;
    }
    id = g_strndup(name, dot - name);
    ports = find_device(id);
    if (!ports) {
        error_setg(errp, "no S-100 board has the id '%s'", id);
        return NULL;
    }
    if (n >= ports->fitted) {
        error_setg(errp, "%s has channels 0 to %u", ports->title,
                   ports->fitted - 1);
        return NULL;
    }
    return ports->port[n];
}

Rs232Port *rs232_find_far_port(Rs232Port *port, const char *wire, Error **errp)
{
    Rs232Port *other;

    if (!strcmp(wire, "loopback")) {
        return port;
    }
    other = find_port(wire, errp);
    if (other == port) {
        error_setg(errp, "to wire a channel to itself, use 'loopback'");
        return NULL;
    }
    return other;
}

/* Fails if @port goes to anything but @to, now or once @plan is carried out */
static bool check_free(Rs232Port *port, Rs232Port *to, Rs232Ports *ports,
                       Rs232Port **plan, Error **errp)
{
    const Rs232End *end = &port->end, *far = end->far;
    /* The properties no longer describe a port that has been rewired */
    bool rewired = port->first_wiring;
    const Chardev *chr = rewired ? NULL : port->chr.chr;

    for (unsigned n = 0; n < ports->fitted; n++) {
        if (plan[n] == port) {
            far = &ports->port[n]->end;
        } else if (plan[n] && port == ports->port[n]) {
            far = &plan[n]->end;
        }
    }
    if (rewired ? !!end->station : on_rs485(port)) {
        error_setg(errp, "channel %s is wired twice: it already goes to %s",
                   end->name, rewired ? "an RS-485 bus" : port->wire);
        return false;
    }
    /* Both ends may name one cable */
    if (!chr && (!far || far == &to->end)) {
        return true;
    }
    error_setg(errp, "channel %s is wired twice: it already goes to %s%s",
               end->name, chr ? "chardev " : "",
               chr ? chr->label : far == end ? "a loopback plug" : far->name);
    return false;
}

/* Fill the empty @plan with the far end of each wire, and change nothing */
static bool plan_wires(Rs232Ports *ports, Rs232Port **plan, Error **errp)
{
    ERRP_GUARD();

    for (unsigned n = 0; n < ports->fitted; n++) {
        Rs232Port *port = ports->port[n], *other;

        if (!port->wire || on_rs485(port)) {
            continue;
        }
        other = rs232_find_far_port(port, port->wire, errp);
        if (!other || !check_free(port, other, ports, plan, errp) ||
            !check_free(other, port, ports, plan, errp)) {
            blame_wire(port, errp);
            return false;
        }
        plan[n] = other;
    }
    return true;
}

bool rs232_wiring_check(Rs232Ports *ports, Error **errp)
{
    Rs232Port *plan[RS232_MAX_PORTS] = { };

    return check_stations(ports, errp) &&
           (!phase_check(PHASE_MACHINE_READY) || plan_wires(ports, plan, errp));
}

/* Only a command line can fail here; rs232_wiring_check() has seen the rest */
static void connect_wires(Notifier *notifier, void *data)
{
    RS232_CLOCK_GUARD();
    Rs232Ports *ports = container_of(notifier, Rs232Ports, machine_done);
    Rs232Port *plan[RS232_MAX_PORTS] = { };

    plan_wires(ports, plan, &error_fatal);
    for (unsigned n = 0; n < ports->fitted; n++) {
        if (plan[n]) {
            rs232_connect(&ports->port[n]->end, &plan[n]->end);
        }
    }
}

void rs232_wiring_connect(Rs232Ports *ports)
{
    for (unsigned n = 0; n < ports->fitted; n++) {
        Rs232Port *port = ports->port[n];

        if (on_rs485(port)) {
            Rs485Options options;
            g_autofree char *name = rs232_parse_bus(port->wire, &options,
                                                    &error_abort);

            rs485_attach(&port->end, name, options);
        }
    }
    /*
     * A cable may name a device that comes later on the command line. For a
     * hot-plugged device the notifier runs at once.
     */
    ports->machine_done.notify = connect_wires;
    qemu_add_machine_init_done_notifier(&ports->machine_done);
}
