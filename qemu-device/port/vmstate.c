/*
 * RS-232 port: migration
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "qapi/error.h"
#include "qemu/cutils.h"
#include "qemu/error-report.h"
#include "migration/vmstate.h"
#include "../host/host.h"
#include "internal.h"

static bool port_has_host(void *opaque, int version_id)
{
    return RS232_PORT(opaque)->host;
}

static bool port_has_station(void *opaque)
{
    return RS232_PORT(opaque)->end.station;
}

static int port_pre_load(void *opaque)
{
    Rs232Port *port = opaque;

    port->loaded_wiring = port->loaded_station = false;
    port->end.timing = port->end.device_timing;
    port->end.log.count = 0;
    return 0;
}

static bool wiring_needed(void *opaque)
{
    return RS232_PORT(opaque)->first_wiring;
}

static int wiring_pre_save(void *opaque)
{
    Rs232Port *port = opaque;
    g_autofree char *text = rs232_port_wiring(port);

    strpadcpy((char *)port->saved_wiring, RS232_WIRING_SIZE, text, '\0');
    return 0;
}

static int wiring_post_load(void *opaque, int version_id)
{
    Rs232Port *port = opaque;
    g_autofree char *text = g_strndup((char *)port->saved_wiring,
                                      RS232_WIRING_SIZE);
    Error *err = NULL;

    port->loaded_wiring = true;
    if (!g_utf8_validate(text, -1, NULL)) {
        return -EINVAL;
    }
    if (!rs232_port_load_wiring(port, text, &err)) {
        error_reportf_err(err, "cannot restore the wiring of %s: ", port->name);
        return -EINVAL;
    }
    return 0;
}

/* Only for a port that was rewired; the command line has wired the others */
static const VMStateDescription vmstate_rs232_port_wiring = {
    .name = "rs232-line/wiring",
    .needed = wiring_needed,
    .pre_save = wiring_pre_save,
    .post_load = wiring_post_load,
    .fields = (const VMStateField[]) {
        VMSTATE_BUFFER(saved_wiring, Rs232Port),
        VMSTATE_END_OF_LIST()
    }
};

/* The port has been rewired since the snapshot was saved */
static void restore_first_wiring(Rs232Port *port)
{
    if (!rs232_port_load_wiring(port, port->first_wiring, NULL)) {
        /* The far end's device has gone */
        rs232_port_load_wiring(port, "none", &error_abort);
    }
    g_clear_pointer(&port->first_wiring, g_free);
}

static int port_check_wiring(void *opaque, int version_id)
{
    Rs232Port *port = opaque;

    if (port->first_wiring && !port->loaded_wiring) {
        restore_first_wiring(port);
    }
    if (port->loaded_station != port_has_station(port)) {
        error_report("%s is on an RS-485 bus on one side only", port->end.name);
        return -EINVAL;
    }
    return 0;
}

static int station_pre_load(void *opaque)
{
    RS232_PORT(opaque)->loaded_station = true;
    return port_check_wiring(opaque, 0);
}

static const VMStateDescription vmstate_rs232_port_station = {
    .name = "rs232-line/station",
    .needed = port_has_station,
    .pre_load = station_pre_load,
    .fields = (const VMStateField[]) {
        VMSTATE_STRUCT_POINTER(end.station, Rs232Port, vmstate_rs485_station,
                               Rs485Station),
        VMSTATE_END_OF_LIST()
    }
};

static bool timing_needed(void *opaque)
{
    const Rs232End *e = &RS232_PORT(opaque)->end;

    return e->timing != e->device_timing;
}

static const VMStateDescription vmstate_rs232_port_timing = {
    .name = "rs232-line/timing",
    .needed = timing_needed,
    .fields = (const VMStateField[]) {
        VMSTATE_UP_TO(end.timing, Rs232Port, RS232_TIMING__MAX - 1),
        VMSTATE_END_OF_LIST()
    }
};

static bool log_needed(void *opaque)
{
    return RS232_PORT(opaque)->end.log.total;
}

static const VMStateDescription vmstate_rs232_port_log = {
    .name = "rs232-line/log",
    .needed = log_needed,
    .fields = (const VMStateField[]) {
        VMSTATE_STRUCT(end.log, Rs232Port, 0, vmstate_rs232_log, Rs232Log),
        VMSTATE_END_OF_LIST()
    }
};

const VMStateDescription vmstate_rs232_port = {
    .name = "rs232-line",
    .pre_load = port_pre_load,
    .post_load = port_check_wiring,
    .fields = (const VMStateField[]) {
        VMSTATE_SAME(has_host, Rs232Port,
                     "a channel has a chardev on one side only"),
        VMSTATE_STRUCT(end, Rs232Port, 0, vmstate_rs232_end, Rs232End),
        VMSTATE_STRUCT_POINTER_TEST(host, Rs232Port, port_has_host,
                                    vmstate_rs232_host, Rs232Host),
        VMSTATE_END_OF_LIST()
    },
    .subsections = (const VMStateDescription * const []) {
        /* The wiring says whether there is a station to load */
        &vmstate_rs232_port_wiring,
        &vmstate_rs232_port_station,
        &vmstate_rs232_port_timing,
        &vmstate_rs232_port_log,
        NULL
    }
};

void rs232_ports_post_load(Rs232Ports *ports)
{
    for (unsigned n = 0; n < ports->fitted; n++) {
        Rs232Port *port = ports->port[n];

        rs232_log_states(&port->end, true);
        if (port->host) {
            port->host->end.timing = port->end.timing;
            rs232_host_restore(port->host);
        }
    }
}
