/*
 * RS-232 port: migration
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "qemu/error-report.h"
#include "migration/vmstate.h"
#include "../host/host.h"
#include "../line/rs485.h"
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
    RS232_PORT(opaque)->loaded_station = false;
    return 0;
}

static int port_check_station(void *opaque, int version_id)
{
    Rs232Port *port = opaque;

    if (port->loaded_station != port_has_station(port)) {
        error_report("%s is on an RS-485 bus on one side only", port->end.name);
        return -EINVAL;
    }
    return 0;
}

static int station_pre_load(void *opaque)
{
    RS232_PORT(opaque)->loaded_station = true;
    return port_check_station(opaque, 0);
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

const VMStateDescription vmstate_rs232_port = {
    .name = "rs232-line",
    .pre_load = port_pre_load,
    .post_load = port_check_station,
    .fields = (const VMStateField[]) {
        VMSTATE_SAME(has_host, Rs232Port,
                     "a channel has a chardev on one side only"),
        VMSTATE_STRUCT(end, Rs232Port, 0, vmstate_rs232_end, Rs232End),
        VMSTATE_STRUCT_POINTER_TEST(host, Rs232Port, port_has_host,
                                    vmstate_rs232_host, Rs232Host),
        VMSTATE_END_OF_LIST()
    },
    .subsections = (const VMStateDescription * const []) {
        &vmstate_rs232_port_station,
        NULL
    }
};

void rs232_ports_post_load(Rs232Ports *ports)
{
    for (unsigned n = 0; n < ports->fitted; n++) {
        if (ports->port[n]->host) {
            rs232_host_restore(ports->port[n]->host);
        }
    }
}
