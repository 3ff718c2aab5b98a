/*
 * IMS 480: four WD8250s; see Documentation/ims-480.rst
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "qapi/error.h"
#include "../bus/board.h"
#include "../chips/ins8250.h"

#define TYPE_IMS_480 "ims-480"
OBJECT_DECLARE_SIMPLE_TYPE(Ims480, IMS_480)

#define CHANNELS    4
#define SPAN        (CHANNELS * INS8250_PORTS)
#define DEFAULT_VI  6

/* The optional oscillator's frequency is not given; the chip takes 3.1 MHz */
#define BUS_CLOCK   2000000
#define MIN_CLOCK   153600
#define MAX_CLOCK   3100000

struct Ims480 {
    S100Board parent_obj;

    uint32_t base;
    uint32_t clock;
    bool overclock;
    int chip_type;
    int vi_all;
    int vi[CHANNELS];

    Ins8250 chip[CHANNELS];
};

static void ims_update(void *opaque)
{
    Ims480 *s = opaque;
    uint16_t lines = 0;

    for (unsigned n = 0; n < s->parent_obj.channels; n++) {
        lines |= s->chip[n].intrpt ? s100_jumper_lines(s->vi[n]) : 0;
    }
    s100_board_request(&s->parent_obj, lines);
}

/* NULL for an empty socket */
static Ins8250 *ims_chip(S100Board *board, uint8_t port)
{
    Ims480 *s = container_of(board, Ims480, parent_obj);
    unsigned n = port % SPAN / INS8250_PORTS;

    return n < board->channels ? &s->chip[n] : NULL;
}

static uint8_t ims_read(S100Board *board, uint8_t port)
{
    Ins8250 *chip = ims_chip(board, port);

    return chip ? ins8250_read(chip, port % INS8250_PORTS) : 0xff;
}

static void ims_write(S100Board *board, uint8_t port, uint8_t value)
{
    Ins8250 *chip = ims_chip(board, port);

    if (chip) {
        ins8250_write(chip, port % INS8250_PORTS, value);
    }
}

static void ims_describe(S100Board *board, uint8_t *entry)
{
    Ims480 *s = IMS_480(board);

    entry[S100_SLOT_BASE] = s->base;
    entry[S100_SLOT_JUMPERS] = s->overclock ? S100_IMS_OVERCLOCK : 0;
    stl_le_p(entry + S100_SLOT_CLOCK, s->clock);
    for (unsigned n = 0; n < board->channels; n++) {
        entry[S100_SLOT_LINE + n] = s100_jumper_entry(s->vi[n]);
    }
}

static bool ims_realize(S100Board *board, Error **errp)
{
    Ims480 *s = IMS_480(board);
    uint32_t max_clock = s->overclock ? S100_IMS_MAX_OVERCLOCK : MAX_CLOCK;

    if (s->clock < MIN_CLOCK || s->clock > max_clock) {
        error_setg(errp, "clock cannot be %u: it takes %u to %u Hz, or to %u "
                   "with overclock=on", s->clock, MIN_CLOCK, MAX_CLOCK,
                   S100_IMS_MAX_OVERCLOCK);
        return false;
    }
    if (board->channels < 1 || board->channels > CHANNELS) {
        error_setg(errp, "channels cannot be %u: it takes 1 to %u",
                   board->channels, CHANNELS);
        return false;
    }
    if (!s100_board_check_base("base", s->base, SPAN, errp) ||
        !s100_jumper_check("vi", &s->vi_all, DEFAULT_VI, S100_ANY_VI, errp)) {
        return false;
    }
    for (unsigned n = 0; n < board->channels; n++) {
        g_autofree char *name = g_strdup_printf("vi%u", n);

        if (!s100_jumper_check(name, &s->vi[n], s->vi_all, S100_ANY_VI, errp)) {
            return false;
        }
        s->chip[n].chip = s->chip_type;
        s->chip[n].clock = s->clock;
        s->chip[n].extended = s->overclock;
        s100_board_end(board, n)->fast = s->clock > MAX_CLOCK;
        ins8250_init(&s->chip[n], s100_board_end(board, n), ims_update, s);
    }
    s100_board_decode(board, s->base, SPAN, S100_BANK_ALWAYS);
    return true;
}

static void ims_reset(S100Board *board)
{
    for (unsigned n = 0; n < board->channels; n++) {
        ins8250_reset(&IMS_480(board)->chip[n]);
    }
}

static const VMStateDescription vmstate_ims_480 = {
    .name = TYPE_IMS_480,
    .version_id = 1,
    .minimum_version_id = 1,
    .post_load = s100_board_post_load,
    .fields = (const VMStateField[]) {
        VMSTATE_S100_BOARD(Ims480),
        VMSTATE_STRUCT_VARRAY_UINT8(chip, Ims480, parent_obj.channels, 0,
                                    vmstate_ins8250, Ins8250),
        VMSTATE_END_OF_LIST()
    }
};

#define IMS_CHANNEL(_n) S100_PROPS(                                     \
    DEFINE_PROP_CHANNEL(_n),                                            \
    DEFINE_PROP_JUMPER("vi" #_n, Ims480, vi[_n], S100_JUMPER_DEFAULT))

static const Property ims_properties[] = {
    DEFINE_PROP_UINT32("base", Ims480, base, 0x40),
    DEFINE_PROP_UINT32("clock", Ims480, clock, BUS_CLOCK),
    DEFINE_PROP_BOOL("overclock", Ims480, overclock, false),
    DEFINE_PROP_CHOICE("chip", Ims480, chip_type, INS8250_CHIP_8250,
                       ins8250_prop_chip),
    DEFINE_PROP_UINT8("channels", S100Board, channels, CHANNELS),
    DEFINE_PROP_JUMPER("vi", Ims480, vi_all, DEFAULT_VI),
    IMS_CHANNEL(0), IMS_CHANNEL(1), IMS_CHANNEL(2), IMS_CHANNEL(3),
};

static void ims_class_init(ObjectClass *oc, const void *data)
{
    DeviceClass *dc = DEVICE_CLASS(oc);
    S100BoardClass *bc = S100_BOARD_CLASS(oc);

    dc->desc = "IMS 480, four serial channels";
    dc->vmsd = &vmstate_ims_480;
    device_class_set_props(dc, ims_properties);
    bc->type = S100_TYPE_IMS_480;
    bc->max_channels = CHANNELS;
    bc->realize = ims_realize;
    bc->reset = ims_reset;
    bc->read = ims_read;
    bc->write = ims_write;
    bc->describe = ims_describe;
}

DEFINE_S100_BOARD_TYPE(TYPE_IMS_480, Ims480, ims_class_init)
