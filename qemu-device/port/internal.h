/*
 * RS-232 port: what its files share
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */
#ifndef HW_S100_PORT_INTERNAL_H
#define HW_S100_PORT_INTERNAL_H

#include "port.h"

/* properties.c */
void rs232_port_add_properties(ObjectClass *oc);
/* Finish the port's recording, if any, and warn if it is incomplete */
void rs232_port_finish_recording(Rs232Port *port);

/* wiring.c */
enum { RS232_PROTOCOL_RAW, RS232_PROTOCOL_RFC2217 };

/* Check the wire properties, or plug in what they name */
bool rs232_wiring_check(Rs232Ports *ports, Error **errp);
void rs232_wiring_connect(Rs232Ports *ports);

/* What follows "wire" or "chardev" in the names of a port's properties */
static inline const char *rs232_port_suffix(const Rs232Port *port)
{
    return port->group->count > 1 ? strrchr(port->name, '.') + 1 : "";
}

#endif
