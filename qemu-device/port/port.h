/*
 * RS-232 port: a chip's connector, and what is plugged into it
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */
#ifndef HW_S100_PORT_PORT_H
#define HW_S100_PORT_PORT_H

/*
 * A device embeds one Rs232Ports, and an Rs232Port for each of its chips. Each
 * port is its QOM child "line[N]", with the properties that watch the line and
 * break it. The device adds the bool property "inserted" to each.
 */

#include "qemu/notify.h"
#include "qom/object.h"
#include "../compat.h"
#include "../common/choice.h"
#include "../line/end.h"

#define TYPE_RS232_PORT "rs232-line"
OBJECT_DECLARE_SIMPLE_TYPE(Rs232Port, RS232_PORT)

#define RS232_MAX_PORTS 8
#define RS232_WIRING_SIZE 256

typedef struct Rs232Ports Rs232Ports;

struct Rs232Port {
    Object parent_obj;

    Rs232End end;
    Rs232Ports *group;
    char *name;             /* "ID.N", or "ID" if the device has no other */

    /* The device's properties */
    char *wire;
    CharFrontend chr;
    int protocol;

    struct Rs232Host *host;
    /* Once the far end has been changed, what it was before. Otherwise NULL. */
    char *first_wiring;
    Notifier exit;
    QTAILQ_ENTRY(Rs232Port) link;

    /* These are only for saving and loading */
    uint8_t has_host;
    uint8_t saved_wiring[RS232_WIRING_SIZE];
    bool loaded_wiring;
    bool loaded_station;
};

struct Rs232Ports {
    DeviceState *owner;
    char *name;             /* the owner's id, or else its type */
    char *title;            /* both, for messages */
    Rs232Port *port[RS232_MAX_PORTS];
    unsigned count;
    unsigned fitted;        /* the owner may lower this before the check */
    Notifier machine_done;
};

extern const PropertyInfo rs232_prop_protocol;
extern const PropertyInfo rs232_prop_timing;

/* @_suffix is the port's number as a string, or "" for a device's only port */
#define DEFINE_PROP_RS232_PORT(_suffix, _state, _port) S100_PROPS(      \
    DEFINE_PROP_STRING("wire" _suffix, _state, _port.wire),             \
    DEFINE_PROP_CHR("chardev" _suffix, _state, _port.chr),              \
    DEFINE_PROP_CHOICE("protocol" _suffix, _state, _port.protocol, 0,   \
                       rs232_prop_protocol))

/* For the owner's instance_init and instance_finalize */
void rs232_ports_add(Rs232Ports *ports, Object *owner, Rs232Port *port);
void rs232_ports_finalize(Rs232Ports *ports);

/*
 * The owner's realize calls the next three in this order, and its unrealize the
 * fourth, all under RS232_CLOCK_GUARD(). Set the chips up before the third.
 */
void rs232_ports_name(Rs232Ports *ports, Rs232Timing timing);
/* The check changes nothing, so a refused hot-plug disturbs no other device */
bool rs232_ports_check(Rs232Ports *ports, Error **errp);
/* Plug in the chardevs and the cables, now or when all devices exist */
void rs232_ports_connect(Rs232Ports *ports);
void rs232_ports_disconnect(Rs232Ports *ports);

/* A port must come before its chip in a snapshot */
extern const VMStateDescription vmstate_rs232_port;
/* Call this once the chips have restored their ends' configurations */
void rs232_ports_post_load(Rs232Ports *ports);

#endif
