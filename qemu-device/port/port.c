/*
 * RS-232 port: the life of a device's ports
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "qapi/error.h"
#include "system/system.h"
#include "../host/host.h"
#include "internal.h"

static const char *const protocol_words[] = {
    [RS232_PROTOCOL_RAW] = "raw",
    [RS232_PROTOCOL_RFC2217] = "rfc2217",
};

const PropertyInfo rs232_prop_protocol =
    S100_CHOICE("Rs232Protocol", "raw or rfc2217", protocol_words);

static const char *const timing_words[RS232_TIMING__MAX] = {
    [RS232_TIMING_PACED] = "paced",
    [RS232_TIMING_EXACT] = "exact",
    [RS232_TIMING_TURBO] = "turbo",
};

const PropertyInfo rs232_prop_timing =
    S100_CHOICE("Rs232Timing", "paced, exact or turbo", timing_words);

void rs232_ports_add(Rs232Ports *ports, Object *owner, Rs232Port *port)
{
    assert(ports->count < RS232_MAX_PORTS);
    object_initialize_child(owner, "line[*]", port, TYPE_RS232_PORT);
    port->group = ports;
    ports->owner = DEVICE(owner);
    ports->port[ports->count++] = port;
    ports->fitted = ports->count;
}

void rs232_ports_finalize(Rs232Ports *ports)
{
    for (unsigned n = 0; n < ports->count; n++) {
        g_free(ports->port[n]->name);
    }
    g_free(ports->name);
    g_free(ports->title);
}

void rs232_ports_name(Rs232Ports *ports, Rs232Timing timing)
{
    const char *type = object_get_typename(OBJECT(ports->owner));
    const char *id = ports->owner->id;

    ports->name = g_strdup(id ?: type);
    ports->title = id ? g_strdup_printf("%s '%s'", type, id) : g_strdup(type);
    for (unsigned n = 0; n < ports->count; n++) {
        Rs232Port *port = ports->port[n];

        port->name = ports->count > 1 ? g_strdup_printf("%s.%u", ports->name, n)
                                      : g_strdup(ports->name);
        port->end.name = port->name;
        port->end.timing = port->end.device_timing = timing;
    }
}

bool rs232_ports_check(Rs232Ports *ports, Error **errp)
{
    for (unsigned n = 0; n < ports->count; n++) {
        Rs232Port *port = ports->port[n];
        const char *suffix = rs232_port_suffix(port);
        bool has_chr = qemu_chr_fe_backend_connected(&port->chr);

        if (n >= ports->fitted && (has_chr || port->wire)) {
            error_setg(errp, "channel %u of %s is not fitted", n, ports->title);
        } else if (has_chr && port->wire) {
            error_setg(errp, "channel %s is wired twice: it has both wire%s "
                       "and chardev%s", port->name, suffix, suffix);
        } else if (port->protocol != RS232_PROTOCOL_RAW && !has_chr) {
            error_setg(errp, "protocol%s needs chardev%s", suffix, suffix);
        } else {
            continue;
        }
        return false;
    }
    return rs232_wiring_check(ports, errp);
}

static void attach_host(Rs232Port *port)
{
    const Rs232Protocol *protocol = &rs232_protocol_raw;

    if (port->protocol == RS232_PROTOCOL_RFC2217) {
        protocol = &rs232_protocol_rfc2217;
    } else if (rs232_chardev_is_tty(&port->chr)) {
        protocol = &rs232_protocol_tty;
    }
    port->host = rs232_host_new(&port->end, &port->chr, protocol);
    port->has_host = true;
}

static void remove_port(Rs232End *e)
{
    object_property_set_bool(OBJECT(container_of(e, Rs232Port, end)),
                             "inserted", false, NULL);
}

void rs232_ports_connect(Rs232Ports *ports)
{
    for (unsigned n = 0; n < ports->count; n++) {
        Rs232Port *port = ports->port[n];

        if (n >= ports->fitted) {
            object_unparent(OBJECT(port));
            continue;
        }
        port->end.log.ring = g_new0(Rs232LogEntry, RS232_LOG_ENTRIES);
        port->end.fault.remove = remove_port;
        rs232_port_list(port);
        if (qemu_chr_fe_backend_connected(&port->chr)) {
            attach_host(port);
        }
    }
    rs232_wiring_connect(ports);
}

void rs232_ports_disconnect(Rs232Ports *ports)
{
    qemu_remove_machine_init_done_notifier(&ports->machine_done);
    for (unsigned n = 0; n < ports->fitted; n++) {
        Rs232Port *port = ports->port[n];

        rs232_port_finish_recording(port);
        g_clear_pointer(&port->host, rs232_host_free);
        rs232_end_finalize(&port->end);
        rs232_port_unlist(port);
        g_clear_pointer(&port->end.log.ring, g_free);
        g_clear_pointer(&port->first_wiring, g_free);
    }
}

static void rs232_port_class_init(ObjectClass *oc, const void *data)
{
    rs232_port_add_properties(oc);
    rs232_port_add_reports(oc);
}

static const TypeInfo rs232_port_types[] = {
    {
        .name = TYPE_RS232_PORT,
        .parent = TYPE_OBJECT,
        .instance_size = sizeof(Rs232Port),
        .class_init = rs232_port_class_init,
    },
};

DEFINE_TYPES(rs232_port_types)
