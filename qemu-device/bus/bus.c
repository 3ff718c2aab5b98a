/*
 * The S-100 bus: slots, I/O cycles and interrupt lines
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "qapi/error.h"
#include "../compat.h"
#include "board.h"
#include "../trace.h"

uint8_t s100_bus_read(S100Bus *bus, uint8_t port)
{
    uint8_t value = 0xff;

    for (uint32_t slots = bus->decoders[port]; slots; slots &= slots - 1) {
        S100Board *board = bus->slot[ctz32(slots)];

        value &= board->class->read(board, port);
    }
    trace_s100_read(port, value);
    return value;
}

void s100_bus_write(S100Bus *bus, uint8_t port, uint8_t value)
{
    trace_s100_write(port, value);
    for (uint32_t slots = bus->decoders[port]; slots; slots &= slots - 1) {
        S100Board *board = bus->slot[ctz32(slots)];

        board->class->write(board, port, value);
    }
}

uint8_t s100_bus_acknowledge(S100Bus *bus, unsigned level)
{
    /* Every board sees the lines as they were when the cycle began */
    uint16_t lines = bus->lines;
    uint8_t value = 0xff;

    for (unsigned i = 0; i < S100_MAX_SLOTS; i++) {
        S100Board *board = bus->slot[i];

        if (board && board->class->acknowledge) {
            value &= board->class->acknowledge(board, level, lines);
        }
    }
    trace_s100_acknowledge(level, value);
    return value;
}

void s100_bus_describe(S100Bus *bus, unsigned slot, uint8_t *entry)
{
    S100Board *board = slot < S100_MAX_SLOTS ? bus->slot[slot] : NULL;

    memset(entry, 0, S100_SLOT_SIZE);
    if (!board) {
        return;
    }
    entry[S100_SLOT_TYPE] = board->class->type;
    entry[S100_SLOT_CHANNELS] = board->channels;
    entry[S100_SLOT_INSERTIONS] = bus->insertions[slot];
    if (bus->timing != RS232_TIMING_TURBO) {
        entry[S100_SLOT_FLAGS] = S100_FLAG_RECOVERY;
    }
    memset(entry + S100_SLOT_LINE, S100_NONE, S100_MAX_CHANNELS);
    board->class->describe(board, entry);
    for (unsigned n = 0; n < board->channels; n++) {
        if (board->channel[n].notes.removed) {
            entry[S100_SLOT_OPTIONS + n] |= S100_OPTION_REMOVED;
        }
    }
}

bool s100_bus_request(S100Bus *bus, unsigned slot, uint16_t lines)
{
    uint16_t before = bus->lines;

    for (unsigned todo = lines | before; todo; todo &= todo - 1) {
        unsigned n = ctz32(todo);

        bus->requests[n] = deposit32(bus->requests[n], slot, 1, lines >> n);
        bus->lines = deposit32(bus->lines, n, 1, !!bus->requests[n]);
    }
    return bus->lines != before;
}

static bool ranges_clash(const S100Range *a, const S100Range *b)
{
    if (a->bank == S100_BANK_LISTEN || b->bank == S100_BANK_LISTEN) {
        return false;
    }
    if (a->bank != S100_BANK_ALWAYS && b->bank != S100_BANK_ALWAYS &&
        a->bank != b->bank) {
        return false;
    }
    return a->base < b->base + b->count && b->base < a->base + a->count;
}

static bool check_clash(S100Board *board, S100Board *other, Error **errp)
{
    for (unsigned i = 0; i < board->num_ranges; i++) {
        unsigned count = other == board ? i : other->num_ranges;

        for (unsigned j = 0; j < count; j++) {
            const S100Range *a = &board->range[i], *b = &other->range[j];

            if (ranges_clash(a, b)) {
                error_setg(errp, "ports 0x%02x-0x%02x of %s clash with ports "
                           "0x%02x-0x%02x of %s",
                           a->base, a->base + a->count - 1, board->title,
                           b->base, b->base + b->count - 1, other->title);
                return false;
            }
        }
    }
    return true;
}

static bool choose_slot(S100Bus *bus, S100Board *board, Error **errp)
{
    if (board->slot == S100_ANY_SLOT) {
        for (unsigned i = 0; i < S100_MAX_SLOTS; i++) {
            if (!bus->slot[i]) {
                board->slot = i;
                return true;
            }
        }
        error_setg(errp, "all %d slots of the bus are taken", S100_MAX_SLOTS);
    } else if (board->slot < 0 || board->slot >= S100_MAX_SLOTS) {
        error_setg(errp, "slot must be from 0 to %d", S100_MAX_SLOTS - 1);
    } else if (bus->slot[board->slot]) {
        error_setg(errp, "slot %d is taken by %s", board->slot,
                   bus->slot[board->slot]->title);
    } else {
        return true;
    }
    return false;
}

bool s100_bus_insert(S100Bus *bus, S100Board *board, Error **errp)
{
    if (!check_clash(board, board, errp)) {
        return false;
    }
    for (unsigned i = 0; i < S100_MAX_SLOTS; i++) {
        if (bus->slot[i] && !check_clash(board, bus->slot[i], errp)) {
            return false;
        }
    }
    if (!choose_slot(bus, board, errp)) {
        return false;
    }

    bus->slot[board->slot] = board;
    bus->insertions[board->slot]++;
    for (unsigned i = 0; i < board->num_ranges; i++) {
        for (unsigned n = 0; n < board->range[i].count; n++) {
            bus->decoders[board->range[i].base + n] |= BIT(board->slot);
        }
    }
    bus->slots_changed(bus);
    return true;
}

void s100_bus_remove(S100Bus *bus, S100Board *board)
{
    bus->slot[board->slot] = NULL;
    for (unsigned port = 0; port < S100_WINDOW_SIZE; port++) {
        bus->decoders[port] &= ~BIT(board->slot);
    }
    s100_bus_request(bus, board->slot, 0);
    bus->slots_changed(bus);
}

/* A snapshot finds a board by its slot, not by the order of its creation */
static char *s100_bus_dev_path(DeviceState *dev)
{
    g_autofree char *bridge = qdev_get_dev_path(dev->parent_bus->parent);

    return g_strdup_printf("%s/%d", bridge ?: dev->parent_bus->name,
                           S100_BOARD(dev)->slot);
}

static void s100_bus_class_init(ObjectClass *oc, const void *data)
{
    BUS_CLASS(oc)->get_dev_path = s100_bus_dev_path;
    HOTPLUG_HANDLER_CLASS(oc)->unplug = qdev_simple_device_unplug_cb;
    s100_notes_add_bus_properties(oc);
}

static const TypeInfo s100_bus_types[] = {
    {
        .name = TYPE_S100_BUS,
        .parent = TYPE_BUS,
        .instance_size = sizeof(S100Bus),
        .class_init = s100_bus_class_init,
        .interfaces = (const InterfaceInfo[]) {
            { TYPE_HOTPLUG_HANDLER },
            { }
        },
    },
};

DEFINE_TYPES(s100_bus_types)
