/*
 * Virtual time: a virtio serial port that holds the guest while it is full
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "hw/virtio/virtio-serial.h"
#include "hw/s100/compat.h"
#include "hold.h"

static VirtIOSerialPortClass *parent_class;

static ssize_t port_have_data(VirtIOSerialPort *port, const uint8_t *buf,
                              ssize_t len)
{
    ssize_t done = parent_class->have_data(port, buf, len);

    time_hold(port, port->throttled);
    return done;
}

static void port_set_guest_connected(VirtIOSerialPort *port, int connected)
{
    parent_class->set_guest_connected(port, connected);
    /* A reset discards what was waiting to be written */
    time_hold(port, false);
}

static void port_class_init(ObjectClass *oc, const void *data)
{
    VirtIOSerialPortClass *k = VIRTIO_SERIAL_PORT_CLASS(oc);

    parent_class = VIRTIO_SERIAL_PORT_CLASS(object_class_get_parent(oc));
    k->have_data = port_have_data;
    k->set_guest_connected = port_set_guest_connected;
    DEVICE_CLASS(oc)->desc = "virtserialport that holds the guest while full";
    DEVICE_CLASS(oc)->hotpluggable = false;
}

static const TypeInfo port_types[] = {
    {
        .name = "virtual-time-port",
        .parent = "virtserialport",
        .class_init = port_class_init,
    },
};

DEFINE_TYPES(port_types)
