/*
 * A USB serial adapter with an FT232R; see Documentation/usb.rst
 *
 * QEMU's usb-serial cannot stand in. It is built around a chardev, so it has
 * no frames, no latency timer, no flow control and no error but a break.
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "qapi/error.h"
#include "qemu/log.h"
#include "qemu/timer.h"
#include "migration/vmstate.h"
#include "../compat.h"
#include "hw/usb/desc.h"
#include "../port/port.h"
#include "ft232r.h"

#define TYPE_USB_FT232R "usb-ft232r"
OBJECT_DECLARE_SIMPLE_TYPE(UsbFt232r, USB_FT232R)

#define EP_IN   1
#define EP_OUT  2

/* A string descriptor has a length byte, a type byte and UTF-16 */
#define MAX_SERIAL ((UINT8_MAX - 2) / 2)

struct UsbFt232r {
    USBDevice parent_obj;

    int timing;
    Rs232Ports ports;
    Rs232Port port;
    Ft232r chip;

    /*
     * A transfer that gets a NAK is offered again from its start, even after a
     * migration. The chip has taken this much of the OUT transfer already.
     */
    uint32_t out_taken;
    QEMUTimer *retry;
};

enum { STR_MANUFACTURER = 1, STR_PRODUCT, STR_SERIAL };

static const USBDescStrings desc_strings = {
    [STR_MANUFACTURER] = "FTDI",
    [STR_PRODUCT] = "FT232R USB UART",
    [STR_SERIAL] = "IO8",
};

static const USBDescIface desc_interface = {
    .bNumEndpoints = 2,
    .bInterfaceClass = USB_CLASS_VENDOR_SPEC,
    .bInterfaceSubClass = 0xff,
    .bInterfaceProtocol = 0xff,
    .iInterface = STR_PRODUCT,
    .eps = (USBDescEndpoint[]) {
        {
            .bEndpointAddress = USB_DIR_IN | EP_IN,
            .bmAttributes = USB_ENDPOINT_XFER_BULK,
            .wMaxPacketSize = FT232R_PACKET_SIZE,
        }, {
            .bEndpointAddress = USB_DIR_OUT | EP_OUT,
            .bmAttributes = USB_ENDPOINT_XFER_BULK,
            .wMaxPacketSize = FT232R_PACKET_SIZE,
        },
    },
};

static const USBDescDevice desc_device = {
    .bcdUSB = 0x0200,
    .bMaxPacketSize0 = 8,
    .bNumConfigurations = 1,
    .confs = &(const USBDescConfig) {
        .bNumInterfaces = 1,
        .bConfigurationValue = 1,
        .bmAttributes = USB_CFG_ATT_ONE | USB_CFG_ATT_WAKEUP,
        .bMaxPower = 45,
        .nif = 1,
        .ifs = &desc_interface,
    },
};

static const USBDesc desc_ft232r = {
    .id = {
        .idVendor = 0x0403,
        .idProduct = 0x6001,
        .bcdDevice = 0x0600,
        .iManufacturer = STR_MANUFACTURER,
        .iProduct = STR_PRODUCT,
        .iSerialNumber = STR_SERIAL,
    },
    .full = &desc_device,
    .str = desc_strings,
};

static void adapter_retry(void *opaque)
{
    UsbFt232r *s = opaque;
    USBDevice *dev = &s->parent_obj;

    if (s->chip.in_waiting) {
        usb_wakeup(usb_ep_get(dev, USB_TOKEN_IN, EP_IN), 0);
    }
    if (s->chip.out_waiting) {
        usb_wakeup(usb_ep_get(dev, USB_TOKEN_OUT, EP_OUT), 0);
    }
}

/*
 * The host controller may be on the stack, and is not reentrant. A timer defers
 * the retry to a moment that repeats under -icount, which a bottom half's would
 * not.
 */
static void adapter_ready(void *opaque)
{
    UsbFt232r *s = opaque;

    if (!timer_pending(s->retry)) {
        timer_mod_ns(s->retry, rs232_now());
    }
}

static void adapter_control(USBDevice *dev, USBPacket *p, int request,
                            int value, int index, int length, uint8_t *data)
{
    RS232_CLOCK_GUARD();
    UsbFt232r *s = USB_FT232R(dev);
    int type = request & ~UINT8_MAX;
    unsigned size;
    uint16_t reply;

    if (usb_desc_handle_control(dev, p, request, value, index, length,
                                data) >= 0) {
        return;
    }
    if (request == (EndpointOutRequest | USB_REQ_CLEAR_FEATURE) ||
        (type == VendorDeviceOutRequest &&
         ft232r_set(&s->chip, request, value, index))) {
        return;
    }
    if (type == VendorDeviceRequest &&
        ft232r_get(&s->chip, request, index, &reply, &size)) {
        stw_le_p(data, reply);
        p->actual_length = MIN(size, length);
        return;
    }
    if ((type >> 8 & USB_TYPE_MASK) == USB_TYPE_VENDOR) {
        qemu_log_mask(LOG_UNIMP, "%s: the FT232R has no request 0x%04x with "
                      "value 0x%04x and index 0x%04x\n", s->chip.end->name,
                      request, value, index);
    }
    p->status = USB_RET_STALL;
}

/* The transfer ends with the packets that are due; it waits for no more */
static void adapter_in(UsbFt232r *s, USBPacket *p)
{
    uint8_t packet[FT232R_PACKET_SIZE];
    unsigned length;

    if (p->iov.size <= FT232R_STATUS_SIZE) {
        p->status = USB_RET_BABBLE;
        return;
    }
    do {
        length = ft232r_packet_in(&s->chip, packet,
                                  MIN(p->iov.size, sizeof(packet)));
        usb_packet_copy(p, packet, length);
    } while (length == sizeof(packet) && ft232r_packet_due(&s->chip) &&
             p->iov.size - p->actual_length >= sizeof(packet));

    if (!p->actual_length) {
        p->status = USB_RET_NAK;
    }
}

static void adapter_out(UsbFt232r *s, USBPacket *p)
{
    uint8_t packet[FT232R_PACKET_SIZE];

    usb_packet_skip(p, MIN(s->out_taken, p->iov.size));
    while (p->actual_length < p->iov.size) {
        unsigned length = MIN(p->iov.size - p->actual_length, sizeof(packet));

        s->out_taken = p->actual_length;
        usb_packet_copy(p, packet, length);
        if (!ft232r_packet_out(&s->chip, packet, length)) {
            p->actual_length = s->out_taken;
            p->status = USB_RET_NAK;
            return;
        }
    }
    s->out_taken = 0;
}

static void adapter_data(USBDevice *dev, USBPacket *p)
{
    RS232_CLOCK_GUARD();
    UsbFt232r *s = USB_FT232R(dev);

    if (p->pid == USB_TOKEN_IN && p->ep->nr == EP_IN) {
        adapter_in(s, p);
    } else if (p->pid == USB_TOKEN_OUT && p->ep->nr == EP_OUT) {
        adapter_out(s, p);
    } else {
        p->status = USB_RET_STALL;
    }
    rs232_unseen_changed(s->chip.end);
}

static void adapter_ep_stopped(USBDevice *dev, USBEndpoint *ep)
{
    RS232_CLOCK_GUARD();
    UsbFt232r *s = USB_FT232R(dev);

    if (ep == usb_ep_get(dev, USB_TOKEN_IN, EP_IN)) {
        ft232r_stop_in(&s->chip);
    } else if (ep == usb_ep_get(dev, USB_TOKEN_OUT, EP_OUT)) {
        s->out_taken = 0;
        ft232r_stop_out(&s->chip);
    }
}

static void adapter_power(UsbFt232r *s, bool on)
{
    RS232_CLOCK_GUARD();

    s->out_taken = 0;
    ft232r_reset(&s->chip, on);
}

static void adapter_bus_reset(USBDevice *dev)
{
    adapter_power(USB_FT232R(dev), dev->attached);
}

static void adapter_reset(Object *obj, ResetType type)
{
    if (DEVICE(obj)->realized) {
        adapter_bus_reset(USB_DEVICE(obj));
    }
}

static bool get_inserted(Object *obj, Error **errp)
{
    return USB_DEVICE(obj->parent)->attached;
}

static void set_inserted(Object *obj, bool value, Error **errp)
{
    USBDevice *dev = USB_DEVICE(obj->parent);

    if (value == dev->attached) {
        return;
    }
    if (value) {
        usb_device_attach(dev, errp);
    } else {
        usb_device_detach(dev);
    }
    adapter_bus_reset(dev);
}

static bool check_serial(const char *serial, Error **errp)
{
    size_t length = 0;

    while (g_ascii_isprint(serial[length])) {
        length++;
    }
    if (serial[length] || !length || length > MAX_SERIAL) {
        error_setg(errp, "serial takes 1 to %d printable ASCII characters",
                   MAX_SERIAL);
        return false;
    }
    return true;
}

static void adapter_realize(USBDevice *dev, Error **errp)
{
    ERRP_GUARD();
    RS232_CLOCK_GUARD();
    UsbFt232r *s = USB_FT232R(dev);

    usb_desc_init(dev);
    usb_check_attach(dev, errp);
    if (*errp || (dev->serial && !check_serial(dev->serial, errp))) {
        return;
    }
    rs232_ports_name(&s->ports, s->timing);
    ft232r_init(&s->chip, &s->port.end, adapter_ready, s);
    if (!rs232_ports_check(&s->ports, errp)) {
        return;
    }
    usb_desc_create_serial(dev);
    s->retry = timer_new_ns(QEMU_CLOCK_VIRTUAL, adapter_retry, s);
    object_property_add_bool(OBJECT(&s->port), "inserted", get_inserted,
                             set_inserted);
    adapter_power(s, true);
    rs232_ports_connect(&s->ports);
}

static void adapter_unrealize(USBDevice *dev)
{
    RS232_CLOCK_GUARD();
    UsbFt232r *s = USB_FT232R(dev);

    adapter_power(s, false);
    rs232_ports_disconnect(&s->ports);
    timer_free(s->retry);
}

static int adapter_post_load(void *opaque, int version_id)
{
    UsbFt232r *s = opaque;

    rs232_ports_post_load(&s->ports);
    return 0;
}

static const VMStateDescription vmstate_usb_ft232r = {
    .name = TYPE_USB_FT232R,
    .version_id = 1,
    .minimum_version_id = 1,
    .post_load = adapter_post_load,
    .fields = (const VMStateField[]) {
        VMSTATE_USB_DEVICE(parent_obj, UsbFt232r),
        VMSTATE_STRUCT(port, UsbFt232r, 0, vmstate_rs232_port, Rs232Port),
        VMSTATE_STRUCT(chip, UsbFt232r, 0, vmstate_ft232r, Ft232r),
        VMSTATE_UINT32(out_taken, UsbFt232r),
        VMSTATE_END_OF_LIST()
    }
};

static const Property adapter_properties[] = {
    DEFINE_PROP_RS232_PORT("", UsbFt232r, port),
    DEFINE_PROP_CHOICE("timing", UsbFt232r, timing, RS232_TIMING_PACED,
                       rs232_prop_timing),
};

static void adapter_init(Object *obj)
{
    UsbFt232r *s = USB_FT232R(obj);

    rs232_ports_add(&s->ports, obj, &s->port);
}

static void adapter_finalize(Object *obj)
{
    rs232_ports_finalize(&USB_FT232R(obj)->ports);
}

static void adapter_class_init(ObjectClass *oc, const void *data)
{
    DeviceClass *dc = DEVICE_CLASS(oc);
    USBDeviceClass *uc = USB_DEVICE_CLASS(oc);

    dc->desc = "FTDI FT232R USB serial adapter";
    dc->vmsd = &vmstate_usb_ft232r;
    device_class_set_props(dc, adapter_properties);
    set_bit(DEVICE_CATEGORY_INPUT, dc->categories);
    RESETTABLE_CLASS(oc)->phases.hold = adapter_reset;
    uc->product_desc = desc_strings[STR_PRODUCT];
    uc->usb_desc = &desc_ft232r;
    uc->realize = adapter_realize;
    uc->unrealize = adapter_unrealize;
    uc->handle_reset = adapter_bus_reset;
    uc->handle_control = adapter_control;
    uc->handle_data = adapter_data;
    uc->ep_stopped = adapter_ep_stopped;
}

static const TypeInfo adapter_types[] = {
    {
        .name = TYPE_USB_FT232R,
        .parent = TYPE_USB_DEVICE,
        .instance_size = sizeof(UsbFt232r),
        .instance_init = adapter_init,
        .instance_finalize = adapter_finalize,
        .class_init = adapter_class_init,
    },
};

DEFINE_TYPES(adapter_types)
