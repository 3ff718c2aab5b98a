/*
 * S-100 bridge on ISA
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "qapi/error.h"
#include "qemu/range.h"
#include "hw/isa/isa.h"
#include "../compat.h"
#include "bridge.h"

#define TYPE_S100_ISA "s100-isa"
OBJECT_DECLARE_SIMPLE_TYPE(S100Isa, S100_ISA)

#define PORTS (S100_WINDOW_SIZE + S100_CONTROL_SIZE)
#define FIRST_IOBASE 0x100
#define LAST_IOBASE 0xfe00

/* The ISA connector has IRQs 3 to 7, 9 to 12, 14 and 15 */
#define CONNECTOR_IRQS 0xdef8

struct S100Isa {
    ISADevice parent_obj;

    S100Bridge bridge;
    uint32_t iobase;
    uint32_t irq;
};

/* QEMU's ISA lines cannot be shared, so OR the bridges on one IRQ here */
static void s100_isa_set_irq(void *opaque, int n, int level)
{
    S100Isa *s = opaque;
    BusChild *kid;

    QTAILQ_FOREACH(kid, &DEVICE(s)->parent_bus->children, sibling) {
        S100Isa *other = (S100Isa *)object_dynamic_cast(OBJECT(kid->child),
                                                        TYPE_S100_ISA);

        level |= other && other->irq == s->irq && other->bridge.irq_level;
    }
    qemu_set_irq(isa_get_irq(ISA_DEVICE(s), s->irq), level);
}

static bool ports_free(ISADevice *dev, uint32_t iobase, Error **errp)
{
    MemoryRegion *io = isa_address_space_io(dev), *mr;

    QTAILQ_FOREACH(mr, &io->subregions, subregions_link) {
        if (ranges_overlap(mr->addr, memory_region_size(mr), iobase, PORTS)) {
            error_setg(errp, "ports 0x%x-0x%x clash with %s at 0x%" HWADDR_PRIx,
                       iobase, iobase + PORTS - 1, memory_region_name(mr),
                       mr->addr);
            return false;
        }
    }
    return true;
}

static void s100_isa_realize(DeviceState *dev, Error **errp)
{
    S100Isa *s = S100_ISA(dev);
    ISADevice *isa = ISA_DEVICE(dev);

    if (s->iobase % S100_WINDOW_SIZE || s->iobase < FIRST_IOBASE ||
        s->iobase > LAST_IOBASE) {
        error_setg(errp, "iobase cannot be 0x%x: it takes a multiple of 0x%x "
                   "from 0x%x to 0x%x", s->iobase, S100_WINDOW_SIZE,
                   FIRST_IOBASE, LAST_IOBASE);
        return;
    }
    if (s->irq >= ISA_NUM_IRQS || !(CONNECTOR_IRQS & BIT(s->irq))) {
        error_setg(errp, "irq cannot be %u: ISA has 3 to 7, 9 to 12, 14 and 15",
                   s->irq);
        return;
    }
    if (!ports_free(isa, s->iobase, errp)) {
        return;
    }

    qdev_init_gpio_in(dev, s100_isa_set_irq, 1);
    s100_bridge_realize(&s->bridge, dev, qdev_get_gpio_in(dev, 0));
    isa_register_ioport(isa, &s->bridge.window, s->iobase);
    isa_register_ioport(isa, &s->bridge.control, s->iobase + S100_WINDOW_SIZE);
}

static void s100_isa_reset(Object *obj, ResetType type)
{
    s100_bridge_reset(&S100_ISA(obj)->bridge);
}

static const VMStateDescription vmstate_s100_isa = {
    .name = TYPE_S100_ISA,
    .version_id = 1,
    .minimum_version_id = 1,
    .fields = (const VMStateField[]) {
        VMSTATE_S100_BRIDGE(bridge, S100Isa),
        VMSTATE_END_OF_LIST()
    }
};

static const Property s100_isa_properties[] = {
    DEFINE_PROP_S100_BRIDGE(S100Isa, bridge),
    DEFINE_PROP_UINT32("iobase", S100Isa, iobase, 0x1000),
    DEFINE_PROP_UINT32("irq", S100Isa, irq, 5),
};

static void s100_isa_class_init(ObjectClass *oc, const void *data)
{
    DeviceClass *dc = DEVICE_CLASS(oc);

    dc->realize = s100_isa_realize;
    dc->desc = "ISA to S-100 bridge";
    dc->vmsd = &vmstate_s100_isa;
    device_class_set_props(dc, s100_isa_properties);
    set_bit(DEVICE_CATEGORY_BRIDGE, dc->categories);
    RESETTABLE_CLASS(oc)->phases.hold = s100_isa_reset;
}

static const TypeInfo s100_isa_types[] = {
    {
        .name = TYPE_S100_ISA,
        .parent = TYPE_ISA_DEVICE,
        .instance_size = sizeof(S100Isa),
        .class_init = s100_isa_class_init,
    },
};

DEFINE_TYPES(s100_isa_types)
