/*
 * The WH8-47's disk port, after "Disk I/O Interface" in its manual; see
 * Documentation/h47.rst
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "qapi/error.h"
#include "qapi/visitor.h"
#include "../compat.h"
#include "port.h"

#define SWITCHES_SHIFT 1

static uint8_t port_pins(const H47Port *p)
{
    return p->shorts | h47_controller_pins(&p->controller);
}

static uint8_t port_data(const H47Port *p)
{
    return port_pins(p) & H47_PIN_DDOUT ? h47_controller_data(&p->controller)
                                        : p->latch;
}

static void port_update_handshake(H47Port *p, uint8_t pins)
{
    uint8_t handshake = 0;

    if (pins & H47_PIN_DTR) {
        handshake = pins & H47_PIN_BUSY ? H47_STATUS_TR : H47_STATUS_DONE;
    } else {
        p->dtak = false;
    }
    /* Assumed: the manual says only what clears the interrupt */
    p->interrupt = p->int_enable &&
                   (p->interrupt || (handshake & ~p->handshake));
    p->handshake = handshake;
}

static void port_update(H47Port *p)
{
    port_update_handshake(p, port_pins(p));
    p->update(p->board);
}

/* The handshaking test shows that only the direction of DDOUT acknowledges */
static void port_data_access(H47Port *p, bool read)
{
    uint8_t pins = port_pins(p);

    p->interrupt = false;
    if (!p->dtak && (pins & H47_PIN_DTR) && read == !!(pins & H47_PIN_DDOUT)) {
        p->dtak = true;
        if (h47_controller_pins(&p->controller) & H47_PIN_DTR) {
            /* The drive releases DTR briefly, even if it wants another byte */
            port_update_handshake(p, p->shorts | H47_PIN_BUSY);
            h47_controller_acknowledge(&p->controller, p->latch);
        }
    }
    port_update(p);
}

uint8_t h47_port_read(H47Port *p, unsigned reg)
{
    uint8_t value;

    switch (reg) {
    case H47_PORT_STATUS:
        return (port_pins(p) & H47_PIN_ERROR ? H47_STATUS_ERROR : 0) |
               p->switches << SWITCHES_SHIFT | p->handshake |
               (p->int_enable ? H47_STATUS_INT_ENABLE : 0);
    case H47_PORT_DATA:
        value = port_data(p);
        port_data_access(p, true);
        return value;
    default:
        return 0xff;
    }
}

static void port_master_reset(H47Port *p)
{
    p->dtak = false;
    h47_controller_reset(&p->controller);
}

void h47_port_write(H47Port *p, unsigned reg, uint8_t value)
{
    switch (reg) {
    case H47_PORT_STATUS:
        /* D0 sets U137B, which nothing that the manual describes reads */
        p->int_enable = value & H47_CONTROL_INT_ENABLE;
        if (value & H47_CONTROL_RESET) {
            p->resets++;
            port_master_reset(p);
        }
        port_update(p);
        break;
    case H47_PORT_DATA:
        if (!(port_pins(p) & H47_PIN_DDOUT)) {
            p->latch = value;
        }
        port_data_access(p, false);
        break;
    }
}

void h47_port_reset(H47Port *p)
{
    p->int_enable = false;
    port_master_reset(p);
}

static void port_pins_changed(H47Controller *c)
{
    port_update(container_of(c, H47Port, controller));
}

/* The slot table lists the drives */
static void port_units_changed(H47Controller *c)
{
    S100Bus *bus = container_of(c, H47Port, controller)->board->bus;

    bus->slots_changed(bus);
}

void h47_port_init(H47Port *p, S100Board *board, void (*update)(void *))
{
    p->board = board;
    p->update = update;
    p->controller.name = board->name;
    p->controller.exact = board->bus->timing == RS232_TIMING_EXACT;
    p->controller.pins_changed = port_pins_changed;
    p->controller.units_changed = port_units_changed;
    h47_controller_init(&p->controller);
}

void h47_port_add_cable(H47Port *p)
{
    BusState *bus = &p->controller.bus;

    qbus_init(bus, sizeof(*bus), TYPE_H47_BUS, DEVICE(p->board), NULL);
    qbus_set_bus_hotplug_handler(bus);
}

static int h47_port_post_load(void *opaque, int version_id)
{
    H47Port *p = opaque;

    if (p->interrupt && !p->int_enable) {
        return -EINVAL;
    }
    /* Restore the handshake level without raising an interrupt for it */
    p->handshake = H47_STATUS_DONE | H47_STATUS_TR;
    port_update_handshake(p, port_pins(p));
    return 0;
}

const VMStateDescription vmstate_h47_port = {
    .name = TYPE_H47_PORT,
    .post_load = h47_port_post_load,
    .fields = (const VMStateField[]) {
        VMSTATE_UINT8(latch, H47Port),
        VMSTATE_BOOL(int_enable, H47Port),
        VMSTATE_BOOL(interrupt, H47Port),
        VMSTATE_BOOL(dtak, H47Port),
        VMSTATE_UP_TO(shorts, H47Port, H47_PINS),
        VMSTATE_UINT32(resets, H47Port),
        VMSTATE_STRUCT(controller, H47Port, 0, vmstate_h47_controller,
                       H47Controller),
        VMSTATE_END_OF_LIST()
    }
};

/* The connector, for the LED and the shorting wires of the manual's tests */

static void get_pin(Object *obj, Visitor *v, const char *name, void *opaque,
                    Error **errp)
{
    bool asserted = port_pins(H47_PORT(obj)) & GPOINTER_TO_UINT(opaque);

    visit_type_bool(v, name, &asserted, errp);
}

static void get_short(Object *obj, Visitor *v, const char *name, void *opaque,
                      Error **errp)
{
    bool shorted = H47_PORT(obj)->shorts & GPOINTER_TO_UINT(opaque);

    visit_type_bool(v, name, &shorted, errp);
}

static void set_short(Object *obj, Visitor *v, const char *name, void *opaque,
                      Error **errp)
{
    H47Port *p = H47_PORT(obj);
    uint8_t pin = GPOINTER_TO_UINT(opaque);
    bool shorted;

    if (visit_type_bool(v, name, &shorted, errp)) {
        p->shorts = (p->shorts & ~pin) | (shorted ? pin : 0);
        port_update(p);
    }
}

static bool get_dtak(Object *obj, Error **errp)
{
    return H47_PORT(obj)->dtak;
}

static void get_data(Object *obj, Visitor *v, const char *name, void *opaque,
                     Error **errp)
{
    uint8_t data = port_data(H47_PORT(obj));

    visit_type_uint8(v, name, &data, errp);
}

static void get_resets(Object *obj, Visitor *v, const char *name, void *opaque,
                       Error **errp)
{
    visit_type_uint32(v, name, &H47_PORT(obj)->resets, errp);
}

static void h47_port_class_init(ObjectClass *oc, const void *data)
{
    static const char *const pins[] = { "dtr", "busy", "error", "ddout" };

    for (unsigned i = 0; i < ARRAY_SIZE(pins); i++) {
        g_autofree char *wire = g_strconcat("short-", pins[i], NULL);
        void *pin = GUINT_TO_POINTER(1 << i);

        object_class_property_add(oc, pins[i], "bool", get_pin, NULL, NULL,
                                  pin);
        object_class_property_add(oc, wire, "bool", get_short, set_short, NULL,
                                  pin);
    }
    object_class_property_add_bool(oc, "dtak", get_dtak, NULL);
    object_class_property_add(oc, "data", "uint8", get_data, NULL, NULL, NULL);
    object_class_property_add(oc, "resets", "uint32", get_resets, NULL, NULL,
                              NULL);
}

static const TypeInfo h47_port_types[] = {
    {
        .name = TYPE_H47_PORT,
        .parent = TYPE_OBJECT,
        .instance_size = sizeof(H47Port),
        .class_init = h47_port_class_init,
    },
};

DEFINE_TYPES(h47_port_types)
