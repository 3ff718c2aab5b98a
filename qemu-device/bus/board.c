/*
 * What all S-100 boards have in common
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "qapi/error.h"
#include "../compat.h"
#include "board.h"
#include "../trace.h"

static const char *const jumper_words[] = {
    "0", "1", "2", "3", "4", "5", "6", "7",
    [S100_LINE_INT] = "int",
    [S100_LINE_NMI] = "nmi",
    [S100_JUMPER_OPEN] = "none",
    [S100_JUMPER_DEFAULT] = "default",
};

const PropertyInfo s100_prop_jumper =
    S100_CHOICE("S100Line", "a VI line from 0 to 7, int, nmi or none",
                jumper_words);

bool s100_jumper_check(const char *name, int *jumper, int fallback,
                       uint16_t allowed, Error **errp)
{
    g_autoptr(GString) choices = g_string_new("");

    if (*jumper == S100_JUMPER_DEFAULT) {
        *jumper = fallback;
    }
    if (!(s100_jumper_lines(*jumper) & ~allowed)) {
        return true;
    }
    for (; allowed; allowed &= allowed - 1) {
        g_string_append_printf(choices, "%s, ", jumper_words[ctz32(allowed)]);
    }
    error_setg(errp, "%s cannot be '%s': this board has %sor none", name,
               jumper_words[*jumper], choices->str);
    return false;
}

bool s100_board_check_base(const char *name, uint32_t base, unsigned align,
                           Error **errp)
{
    if (base % align || base >= S100_WINDOW_SIZE) {
        error_setg(errp, "%s cannot be 0x%x: it takes a multiple of 0x%x up to "
                   "0x%x", name, base, align, S100_WINDOW_SIZE - align);
        return false;
    }
    return true;
}

void s100_board_decode(S100Board *board, unsigned base, unsigned count,
                       int bank)
{
    assert(board->num_ranges < ARRAY_SIZE(board->range));
    assert(base + count <= S100_WINDOW_SIZE);
    board->range[board->num_ranges++] = (S100Range) { base, count, bank };
}

static bool inserted(const S100Board *board)
{
    return board->slot >= 0 && board->slot < S100_MAX_SLOTS &&
           board->bus->slot[board->slot] == board;
}

void s100_board_request(S100Board *board, uint16_t lines)
{
    if (lines == board->lines || !inserted(board)) {
        return;
    }
    trace_s100_request(board->name, lines);
    board->lines = lines;
    if (s100_bus_request(board->bus, board->slot, lines)) {
        board->bus->lines_changed(board->bus);
    }
}

static void s100_board_unrealize(DeviceState *dev)
{
    RS232_CLOCK_GUARD();
    S100Board *board = S100_BOARD(dev);

    if (inserted(board)) {
        s100_bus_remove(board->bus, board);
        rs232_ports_disconnect(&board->ports);
    }
    if (board->class->unrealize) {
        board->class->unrealize(board);
    }
}

static void s100_board_realize(DeviceState *dev, Error **errp)
{
    RS232_CLOCK_GUARD();
    S100Board *board = S100_BOARD(dev);

    board->bus = S100_BUS(qdev_get_parent_bus(dev));
    rs232_ports_name(&board->ports, board->bus->timing);
    board->name = board->ports.name;
    board->title = board->ports.title;
    if (!board->class->realize(board, errp)) {
        return;
    }
    board->ports.fitted = board->channels;
    if (!rs232_ports_check(&board->ports, errp) ||
        !s100_bus_insert(board->bus, board, errp)) {
        s100_board_unrealize(dev);
        return;
    }

    s100_notes_add_properties(board);
    board->class->reset(board);
    rs232_ports_connect(&board->ports);
}

static void s100_board_reset(Object *obj, ResetType type)
{
    RS232_CLOCK_GUARD();
    S100Board *board = S100_BOARD(obj);

    if (DEVICE(obj)->realized) {
        board->class->reset(board);
    }
}

static int board_lines_post_load(void *opaque, int version_id)
{
    S100Board *board = opaque;

    /* The bridge's interrupt is in the snapshot already */
    s100_bus_request(board->bus, board->slot, board->lines);
    return 0;
}

int s100_board_post_load(void *opaque, int version_id)
{
    S100Board *board = opaque;

    rs232_ports_post_load(&board->ports);
    return 0;
}

static int s100_channel_pre_load(void *opaque)
{
    ((S100Channel *)opaque)->notes = (S100Notes) { };
    return 0;
}

static const VMStateDescription vmstate_s100_channel = {
    .name = "s100-channel",
    .pre_load = s100_channel_pre_load,
    .fields = (const VMStateField[]) {
        VMSTATE_STRUCT(port, S100Channel, 0, vmstate_rs232_port, Rs232Port),
        VMSTATE_END_OF_LIST()
    },
    .subsections = (const VMStateDescription * const []) {
        &vmstate_s100_notes,
        &vmstate_s100_number,
        NULL
    }
};

const VMStateDescription vmstate_s100_board = {
    .name = "s100-board",
    .post_load = board_lines_post_load,
    .fields = (const VMStateField[]) {
        VMSTATE_SAME(channels, S100Board, "the number of channels differs"),
        VMSTATE_UP_TO(lines, S100Board, S100_STATUS_LINES),
        VMSTATE_STRUCT_VARRAY_UINT8(channel, S100Board, channels, 0,
                                    vmstate_s100_channel, S100Channel),
        VMSTATE_END_OF_LIST()
    }
};

static void s100_board_init(Object *obj)
{
    S100Board *board = S100_BOARD(obj);

    board->class = S100_BOARD_GET_CLASS(obj);
    board->channels = board->class->max_channels;
    for (unsigned n = 0; n < board->channels; n++) {
        rs232_ports_add(&board->ports, obj, &board->channel[n].port);
    }
}

static void s100_board_finalize(Object *obj)
{
    rs232_ports_finalize(&S100_BOARD(obj)->ports);
}

static const Property s100_board_properties[] = {
    DEFINE_PROP_INT32("slot", S100Board, slot, S100_ANY_SLOT),
};

static void s100_board_class_init(ObjectClass *oc, const void *data)
{
    DeviceClass *dc = DEVICE_CLASS(oc);

    dc->bus_type = TYPE_S100_BUS;
    dc->realize = s100_board_realize;
    dc->unrealize = s100_board_unrealize;
    device_class_set_props(dc, s100_board_properties);
    set_bit(DEVICE_CATEGORY_INPUT, dc->categories);
    RESETTABLE_CLASS(oc)->phases.hold = s100_board_reset;
}

static const TypeInfo s100_board_types[] = {
    {
        .name = TYPE_S100_BOARD,
        .parent = TYPE_DEVICE,
        .abstract = true,
        .instance_size = sizeof(S100Board),
        .instance_init = s100_board_init,
        .instance_finalize = s100_board_finalize,
        .class_size = sizeof(S100BoardClass),
        .class_init = s100_board_class_init,
    },
};

DEFINE_TYPES(s100_board_types)
