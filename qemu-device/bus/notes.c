/*
 * Unplugging a channel, and the notes that the guest's driver sends; see
 * Documentation/bridge.rst
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "qapi/error.h"
#include "qapi/visitor.h"
#include "qemu/bswap.h"
#include "qemu/log.h"
#include "board.h"

#define NOTE_BYTE(_note, _reg) ((_note)[(_reg) - S100_REG_NOTE_RATE])

static S100Notes *line_notes(Object *obj)
{
    return &container_of(RS232_PORT(obj), S100Channel, port)->notes;
}

static bool get_inserted(Object *obj, Error **errp)
{
    return !line_notes(obj)->removed;
}

static void set_inserted(Object *obj, bool value, Error **errp)
{
    S100Bus *bus = S100_BOARD(obj->parent)->bus;

    if (line_notes(obj)->removed == value) {
        line_notes(obj)->removed = !value;
        bus->slots_changed(bus);
    }
}

static char *get_driver(Object *obj, Error **errp)
{
    static const char *const words[] = {
        [S100_NOTE_UNUSED] = "none",
        [S100_NOTE_PRESENT] = "present",
        [S100_NOTE_REMOVED] = "removed",
    };

    return g_strdup(words[line_notes(obj)->driver]);
}

static char *get_refused(Object *obj, Error **errp)
{
    S100Notes *notes = line_notes(obj);
    char *text = g_strndup(notes->refused, sizeof(notes->refused));

    /* The text may come from a snapshot, and goes to the user's terminal */
    return g_strcanon(text, G_CSET_A_2_Z G_CSET_a_2_z G_CSET_DIGITS " ,.", '?');
}

static void set_refused(Object *obj, const char *value, Error **errp)
{
    if (*value) {
        error_setg(errp, "refused can only be cleared, with an empty string");
        return;
    }
    line_notes(obj)->refused[0] = '\0';
}

static void get_number(Object *obj, Visitor *v, const char *name, void *opaque,
                       Error **errp)
{
    int64_t number = (int64_t)line_notes(obj)->number - 1;

    visit_type_int64(v, name, &number, errp);
}

/* The driver finds PCI bridges by address, then ISA ones in order */
static uint64_t bridge_order(DeviceState *bridge)
{
    BusChild *kid;

    if (object_property_find(OBJECT(bridge), "addr")) {
        return object_property_get_int(OBJECT(bridge), "addr", &error_abort);
    }
    QTAILQ_FOREACH(kid, &bridge->parent_bus->children, sibling) {
        if (kid->child == bridge) {
            return UINT8_MAX + 1 + kid->index;
        }
    }
    g_assert_not_reached();
}

/* A guest that booted now would number its ports in this order */
static void get_order(Object *obj, Visitor *v, const char *name, void *opaque,
                      Error **errp)
{
    S100Board *board = S100_BOARD(obj->parent);
    uint64_t order = bridge_order(BUS(board->bus)->parent) << 16 |
                     board->slot << 8 | GPOINTER_TO_UINT(opaque);

    visit_type_uint64(v, name, &order, errp);
}

void s100_notes_add_properties(S100Board *board)
{
    for (unsigned n = 0; n < board->channels; n++) {
        Object *line = OBJECT(&board->channel[n].port);

        object_property_add_bool(line, "inserted", get_inserted, set_inserted);
        object_property_add_str(line, "driver", get_driver, NULL);
        object_property_add_str(line, "refused", get_refused, set_refused);
        object_property_add(line, "number", "int", get_number, NULL, NULL,
                            NULL);
        object_property_add(line, "order", "uint64", get_order, NULL, NULL,
                            GUINT_TO_POINTER(n));
    }
}

/* With this, a client need not query every channel */
static bool get_any_refused(Object *obj, Error **errp)
{
    for (unsigned slot = 0; slot < S100_MAX_SLOTS; slot++) {
        S100Board *board = S100_BUS(obj)->slot[slot];

        for (unsigned n = 0; board && n < board->channels; n++) {
            if (board->channel[n].notes.refused[0]) {
                return true;
            }
        }
    }
    return false;
}

void s100_notes_add_bus_properties(ObjectClass *oc)
{
    object_class_property_add_bool(oc, "any-refused", get_any_refused, NULL);
}

static char parity_letter(uint8_t format)
{
    bool odd = format & S100_FORMAT_ODD;

    if (!(format & S100_FORMAT_PARITY)) {
        return 'N';
    }
    if (format & S100_FORMAT_STICK) {
        return odd ? 'M' : 'S';
    }
    return odd ? 'O' : 'E';
}

/* The settings that the port got are read from the chip, not from the driver */
static void record_refusal(S100Channel *channel, uint32_t rate, uint8_t format)
{
    Object *line = OBJECT(&channel->port);
    g_autofree char *got = object_property_get_str(line, "format",
                                                   &error_abort);

    snprintf(channel->notes.refused, sizeof(channel->notes.refused),
             "asked for %" PRIu32 " %d%c%d, got %" PRIu64 " %s", rate,
             5 + (format & S100_FORMAT_BITS), parity_letter(format),
             format & S100_FORMAT_TWO_STOP ? 2 : 1,
             object_property_get_uint(line, "rate", &error_abort), got);
}

void s100_notes_receive(S100Bus *bus, uint8_t kind, const uint8_t *note)
{
    unsigned slot = NOTE_BYTE(note, S100_REG_NOTE_SLOT);
    unsigned n = NOTE_BYTE(note, S100_REG_NOTE_CHANNEL);
    S100Board *board = slot < S100_MAX_SLOTS ? bus->slot[slot] : NULL;

    if (kind > S100_NOTE_REFUSED) {
        qemu_log_mask(LOG_GUEST_ERROR, "s100: a note of unknown kind %u\n",
                      kind);
    } else if (!board || n >= board->channels) {
        /* The driver may not know yet that the board has gone */
    } else if (kind == S100_NOTE_REFUSED) {
        record_refusal(&board->channel[n], ldl_le_p(note),
                       NOTE_BYTE(note, S100_REG_NOTE_FORMAT));
    } else {
        board->channel[n].notes.driver = kind;
        board->channel[n].notes.number = ldl_le_p(note);
    }
}

void s100_notes_reset(S100Bus *bus)
{
    for (unsigned slot = 0; slot < S100_MAX_SLOTS; slot++) {
        S100Board *board = bus->slot[slot];

        for (unsigned n = 0; board && n < board->channels; n++) {
            board->channel[n].notes.driver = S100_NOTE_UNUSED;
            board->channel[n].notes.number = 0;
        }
    }
}

static bool notes_needed(void *opaque)
{
    const S100Notes *notes = &((S100Channel *)opaque)->notes;

    return notes->removed || notes->driver || notes->refused[0];
}

const VMStateDescription vmstate_s100_notes = {
    .name = "s100-channel/notes",
    .needed = notes_needed,
    .fields = (const VMStateField[]) {
        VMSTATE_BOOL(notes.removed, S100Channel),
        VMSTATE_UP_TO(notes.driver, S100Channel, S100_NOTE_REMOVED),
        VMSTATE_BUFFER_UNSAFE(notes.refused, S100Channel, 0,
                              sizeof_field(S100Notes, refused)),
        VMSTATE_END_OF_LIST()
    }
};

static bool number_needed(void *opaque)
{
    return ((S100Channel *)opaque)->notes.number;
}

const VMStateDescription vmstate_s100_number = {
    .name = "s100-channel/number",
    .needed = number_needed,
    .fields = (const VMStateField[]) {
        VMSTATE_UINT32(notes.number, S100Channel),
        VMSTATE_END_OF_LIST()
    }
};
