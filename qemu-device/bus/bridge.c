/*
 * The S-100 bridge, apart from its host bus; see Documentation/bridge.rst
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "qemu/cutils.h"
#include "qemu/log.h"
#include "../compat.h"
#include "bridge.h"
#include "../trace.h"

#define STATUS_BITS (S100_STATUS_LINES | S100_STATUS_TABLE)
#define ACK_LEVELS 8

static uint16_t bridge_status(const S100Bridge *b)
{
    return b->bus.lines | (b->table_changed ? S100_STATUS_TABLE : 0) |
           (unlikely(b->lies) ? b->lies->held_lines : 0);
}

static void update_irq(S100Bridge *b)
{
    bool level = bridge_status(b) & b->mask;

    if (level != b->irq_level && !b->in_access) {
        trace_s100_irq(level);
        b->irq_level = level;
        qemu_set_irq(b->irq, level);
    }
}

/* A line may fall and rise within one access; report only its final level */
static void end_access(S100Bridge *b)
{
    b->in_access = false;
    update_irq(b);
}

static uint64_t window_read(void *opaque, hwaddr addr, unsigned size)
{
    RS232_CLOCK_GUARD();
    S100Bridge *b = opaque;
    uint8_t value;

    b->in_access = true;
    value = s100_bus_read(&b->bus, addr);
    end_access(b);
    return s100_lie(b->lies, S100_LIE_WINDOW + addr, value);
}

static void window_write(void *opaque, hwaddr addr, uint64_t value,
                         unsigned size)
{
    RS232_CLOCK_GUARD();
    S100Bridge *b = opaque;

    if (!b->bus.decoders[addr]) {
        qemu_log_mask(LOG_GUEST_ERROR, "s100: write to port 0x%02x, where "
                      "there is no board\n", (unsigned)addr);
    }
    b->in_access = true;
    s100_bus_write(&b->bus, addr, value);
    end_access(b);
}

/* QEMU passes on an unaligned access even if it runs past the region's end */
static bool window_accepts(void *opaque, hwaddr addr, unsigned size,
                           bool is_write, MemTxAttrs attrs)
{
    return addr + size <= S100_WINDOW_SIZE;
}

static const MemoryRegionOps window_ops = {
    .read = window_read,
    .write = window_write,
    .endianness = DEVICE_LITTLE_ENDIAN,
    .valid = { .unaligned = true, .accepts = window_accepts },
    .impl = { .min_access_size = 1, .max_access_size = 1 },
};

static uint8_t control_read_byte(S100Bridge *b, unsigned addr)
{
    uint8_t entry[S100_SLOT_SIZE];

    switch (addr) {
    case S100_REG_SIGNATURE ... S100_REG_SIGNATURE + 3:
        return S100_SIGNATURE >> 8 * (addr - S100_REG_SIGNATURE);
    case S100_REG_REVISION:
        return S100_REVISION;
    case S100_REG_SLOTS:
        return S100_MAX_SLOTS;
    case S100_REG_SELECT:
        return b->select;
    case S100_REG_STATUS ... S100_REG_STATUS + 1:
        return bridge_status(b) >> 8 * (addr - S100_REG_STATUS);
    case S100_REG_MASK ... S100_REG_MASK + 1:
        return b->mask >> 8 * (addr - S100_REG_MASK);
    case S100_REG_FEATURES:
        return S100_FEATURE_NOTES;
    case S100_REG_ACK ... S100_REG_ACK + ACK_LEVELS - 1:
        return s100_bus_acknowledge(&b->bus, addr - S100_REG_ACK);
    case S100_REG_ENTRY ... S100_REG_ENTRY + S100_SLOT_SIZE - 1:
        s100_bus_describe(&b->bus, b->select, entry);
        addr -= S100_REG_ENTRY;
        return s100_lie(b->lies, S100_LIE_TABLE + b->select * S100_SLOT_SIZE +
                        addr, entry[addr]);
    default:
        return 0;
    }
}

static void control_write_byte(S100Bridge *b, unsigned addr, uint8_t value)
{
    switch (addr) {
    case S100_REG_COMMAND:
        if (value & S100_COMMAND_RESET) {
            bus_cold_reset(BUS(&b->bus));
        }
        if (value & S100_COMMAND_TABLE_SEEN) {
            b->table_changed = false;
        }
        break;
    case S100_REG_SELECT:
        b->select = value;
        break;
    case S100_REG_MASK ... S100_REG_MASK + 1:
        b->mask = deposit32(b->mask, 8 * (addr - S100_REG_MASK), 8, value) &
                  STATUS_BITS;
        break;
    case S100_REG_NOTE_RATE ... S100_REG_NOTE - 1:
        b->note[addr - S100_REG_NOTE_RATE] = value;
        break;
    case S100_REG_NOTE:
        s100_notes_receive(&b->bus, value, b->note);
        memset(b->note, 0, sizeof(b->note));
        break;
    default:
        qemu_log_mask(LOG_GUEST_ERROR, "s100: the bridge has no register to "
                      "write at offset 0x%02x\n", addr);
    }
}

static uint64_t control_read(void *opaque, hwaddr addr, unsigned size)
{
    RS232_CLOCK_GUARD();
    S100Bridge *b = opaque;
    uint32_t value = 0;

    for (unsigned i = 0; i < size; i++) {
        value |= (uint32_t)s100_lie(b->lies, S100_LIE_CONTROL + addr + i,
                                    control_read_byte(b, addr + i)) << 8 * i;
    }
    trace_s100_control_read(addr, value);
    return value;
}

static void control_write(void *opaque, hwaddr addr, uint64_t value,
                          unsigned size)
{
    RS232_CLOCK_GUARD();
    S100Bridge *b = opaque;

    trace_s100_control_write(addr, value);
    b->in_access = true;
    for (unsigned i = 0; i < size; i++) {
        control_write_byte(b, addr + i, value >> 8 * i);
    }
    end_access(b);
}

static const MemoryRegionOps control_ops = {
    .read = control_read,
    .write = control_write,
    .endianness = DEVICE_LITTLE_ENDIAN,
};

static void lines_changed(S100Bus *bus)
{
    update_irq(container_of(bus, S100Bridge, bus));
}

static void slots_changed(S100Bus *bus)
{
    S100Bridge *b = container_of(bus, S100Bridge, bus);

    b->table_changed = true;
    update_irq(b);
}

void s100_bridge_realize(S100Bridge *b, DeviceState *owner, qemu_irq irq)
{
    b->irq = irq;
    qbus_init(&b->bus, sizeof(b->bus), TYPE_S100_BUS, owner, NULL);
    qbus_set_bus_hotplug_handler(BUS(&b->bus));
    b->bus.timing = b->timing;
    b->bus.lines_changed = lines_changed;
    b->bus.slots_changed = slots_changed;
    memory_region_init_io(&b->window, OBJECT(owner), &window_ops, b,
                          "s100-window", S100_WINDOW_SIZE);
    memory_region_init_io(&b->control, OBJECT(owner), &control_ops, b,
                          "s100-control", S100_CONTROL_SIZE);
}

void s100_bridge_reset(S100Bridge *b)
{
    b->mask = 0;
    b->select = 0;
    b->table_changed = false;
    memset(b->note, 0, sizeof(b->note));
    s100_notes_reset(&b->bus);
    update_irq(b);
}

static bool mask_valid(uint64_t mask)
{
    return !(mask & ~STATUS_BITS);
}

static bool note_needed(void *opaque)
{
    S100Bridge *b = opaque;

    return !buffer_is_zero(b->note, sizeof(b->note));
}

static const VMStateDescription vmstate_s100_bridge_note = {
    .name = "s100-bridge/note",
    .needed = note_needed,
    .fields = (const VMStateField[]) {
        VMSTATE_UINT8_ARRAY(note, S100Bridge, S100_NOTE_SIZE),
        VMSTATE_END_OF_LIST()
    }
};

static int bridge_pre_load(void *opaque)
{
    S100Bridge *b = opaque;

    memset(b->note, 0, sizeof(b->note));
    return 0;
}

const VMStateDescription vmstate_s100_bridge = {
    .name = "s100-bridge",
    .pre_load = bridge_pre_load,
    .fields = (const VMStateField[]) {
        VMSTATE_VALID(mask, S100Bridge, mask_valid),
        VMSTATE_UINT8(select, S100Bridge),
        VMSTATE_BOOL(table_changed, S100Bridge),
        VMSTATE_BOOL(irq_level, S100Bridge),
        VMSTATE_UINT8_ARRAY(bus.insertions, S100Bridge, S100_MAX_SLOTS),
        VMSTATE_END_OF_LIST()
    },
    .subsections = (const VMStateDescription * const []) {
        &vmstate_s100_bridge_note,
        NULL
    }
};
