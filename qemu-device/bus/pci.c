/*
 * S-100 bridge on PCI
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "qapi/error.h"
#include "hw/pci/pci_device.h"
#include "../compat.h"
#include "bridge.h"

#define TYPE_S100_PCI "s100-pci"
OBJECT_DECLARE_SIMPLE_TYPE(S100Pci, S100_PCI)

struct S100Pci {
    PCIDevice parent_obj;

    S100Bridge bridge;
    uint16_t vendor_id;
    uint16_t device_id;
};

static void s100_pci_realize(PCIDevice *dev, Error **errp)
{
    S100Pci *s = S100_PCI(dev);

    if (!s->vendor_id || s->vendor_id == 0xffff) {
        error_setg(errp, "vendor-id cannot be 0x%04x, which means no device",
                   s->vendor_id);
        return;
    }
    pci_config_set_vendor_id(dev->config, s->vendor_id);
    pci_config_set_device_id(dev->config, s->device_id);
    pci_config_set_interrupt_pin(dev->config, 1);
    s100_bridge_realize(&s->bridge, DEVICE(dev), pci_allocate_irq(dev));
    pci_register_bar(dev, S100_PCI_BAR_WINDOW, PCI_BASE_ADDRESS_SPACE_IO,
                     &s->bridge.window);
    pci_register_bar(dev, S100_PCI_BAR_CONTROL, PCI_BASE_ADDRESS_SPACE_IO,
                     &s->bridge.control);
}

static void s100_pci_exit(PCIDevice *dev)
{
    S100Bridge *b = &S100_PCI(dev)->bridge;

    s100_bridge_reset(b);
    g_clear_pointer(&b->irq, qemu_free_irq);
}

static void s100_pci_reset(Object *obj, ResetType type)
{
    s100_bridge_reset(&S100_PCI(obj)->bridge);
}

static const VMStateDescription vmstate_s100_pci = {
    .name = TYPE_S100_PCI,
    .version_id = 1,
    .minimum_version_id = 1,
    .fields = (const VMStateField[]) {
        VMSTATE_PCI_DEVICE(parent_obj, S100Pci),
        VMSTATE_S100_BRIDGE(bridge, S100Pci),
        VMSTATE_END_OF_LIST()
    }
};

static const Property s100_pci_properties[] = {
    DEFINE_PROP_S100_BRIDGE(S100Pci, bridge),
    DEFINE_PROP_UINT16("vendor-id", S100Pci, vendor_id, S100_PCI_VENDOR),
    DEFINE_PROP_UINT16("device-id", S100Pci, device_id, S100_PCI_DEVICE),
};

static void s100_pci_class_init(ObjectClass *oc, const void *data)
{
    DeviceClass *dc = DEVICE_CLASS(oc);
    PCIDeviceClass *pc = PCI_DEVICE_CLASS(oc);

    pc->realize = s100_pci_realize;
    pc->exit = s100_pci_exit;
    pc->vendor_id = S100_PCI_VENDOR;
    pc->device_id = S100_PCI_DEVICE;
    pc->revision = S100_REVISION;
    /* Linux's 8250_pci probes anything in the serial and modem classes */
    pc->class_id = PCI_CLASS_COMMUNICATION_OTHER;
    dc->desc = "PCI to S-100 bridge";
    dc->vmsd = &vmstate_s100_pci;
    device_class_set_props(dc, s100_pci_properties);
    set_bit(DEVICE_CATEGORY_BRIDGE, dc->categories);
    RESETTABLE_CLASS(oc)->phases.hold = s100_pci_reset;
}

static const TypeInfo s100_pci_types[] = {
    {
        .name = TYPE_S100_PCI,
        .parent = TYPE_PCI_DEVICE,
        .instance_size = sizeof(S100Pci),
        .class_init = s100_pci_class_init,
        .interfaces = (const InterfaceInfo[]) {
            { INTERFACE_CONVENTIONAL_PCI_DEVICE },
            { }
        },
    },
};

DEFINE_TYPES(s100_pci_types)
