/*
 * RS-232 port: what its files share
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */
#ifndef HW_S100_PORT_INTERNAL_H
#define HW_S100_PORT_INTERNAL_H

#include "../line/rs485.h"
#include "port.h"

#define RS485_PREFIX "rs485:"

/* inject.c */
extern const char *const rs232_fault_names[RS232_FAULT__MAX];

void rs232_port_inject(Object *obj, const char *text, Error **errp);
/* Each is a string that would inject what is left of it */
QList *rs232_port_waiting_faults(const Rs232Port *port);

/* properties.c */
#define RS232_LEVELS 6

/* In the order of their bits */
extern const char *const rs232_level_names[RS232_LEVELS];

void rs232_port_add_properties(ObjectClass *oc);
/* Finish the port's recording, if any, and warn if it is incomplete */
void rs232_port_finish_recording(Rs232Port *port);

/* report.c */
void rs232_port_add_reports(ObjectClass *oc);
/* Add the port to the machine's list, or remove it */
void rs232_port_list(Rs232Port *port);
void rs232_port_unlist(Rs232Port *port);

/* rewire.c */
/* The far end, in a form that the next two accept */
char *rs232_port_wiring(const Rs232Port *port);
void rs232_port_rewire(Object *obj, const char *text, Error **errp);
/* No end notices this change, as the snapshot holds the ends' states */
bool rs232_port_load_wiring(Rs232Port *port, const char *text, Error **errp);

/* wiring.c */
enum { RS232_PROTOCOL_RAW, RS232_PROTOCOL_RFC2217 };

/* Parse "rs485:NAME[,rts][,echo]", and return NAME */
char *rs232_parse_bus(const char *wire, Rs485Options *options, Error **errp);
/* The port that @wire names; for a loopback plug that is @port itself */
Rs232Port *rs232_find_far_port(Rs232Port *port, const char *wire, Error **errp);
/* Check the wire properties, or plug in what they name */
bool rs232_wiring_check(Rs232Ports *ports, Error **errp);
void rs232_wiring_connect(Rs232Ports *ports);

/* What follows "wire" or "chardev" in the names of a port's properties */
static inline const char *rs232_port_suffix(const Rs232Port *port)
{
    return port->group->count > 1 ? strrchr(port->name, '.') + 1 : "";
}

#endif
