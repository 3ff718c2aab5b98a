/*
 * Heath WH8-47: two INS8250s and a disk port; see
 * Documentation/heath-wh8-47.rst
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "qapi/error.h"
#include "../bus/board.h"
#include "../chips/ins8250.h"
#include "../disk/port.h"

#define TYPE_HEATH_WH8_47 "heath-wh8-47"
OBJECT_DECLARE_SIMPLE_TYPE(HeathWh847, HEATH_WH8_47)

#define CHANNELS    2
#define CRYSTAL     1843200

/* This is an H8 card, whose INT3 to INT7 are mapped to VI3 to VI7 */
#define H8_LINES    0xf8
#define DEFAULT_VI  4
#define DISK_VI     5

#define SW101_MAX   0xf

/* "H8 Monitor Disable Circuit"; there is no ROM here for it to disable */
#define PORT_ROM    0362
#define ROM_DISABLE 0x20

struct HeathWh847 {
    S100Board parent_obj;

    uint32_t base[CHANNELS];
    bool enabled[CHANNELS];
    int vi[CHANNELS];
    int chip_type;
    uint32_t disk_base;
    bool disk_enabled;
    int disk_vi;
    uint32_t disk_switches;

    Ins8250 chip[CHANNELS];
    H47Port disk;
    bool rom_disabled;
};

static void heath_update(void *opaque)
{
    HeathWh847 *s = opaque;

    s100_board_request(&s->parent_obj,
                       (s->chip[0].intrpt ? s100_jumper_lines(s->vi[0]) : 0) |
                       (s->chip[1].intrpt ? s100_jumper_lines(s->vi[1]) : 0) |
                       (s->disk.interrupt ? s100_jumper_lines(s->disk_vi) : 0));
}

static Ins8250 *heath_chip(HeathWh847 *s, uint8_t port)
{
    for (unsigned n = 0; n < CHANNELS; n++) {
        if (s->enabled[n] && port - s->base[n] < INS8250_PORTS) {
            return &s->chip[n];
        }
    }
    return NULL;
}

static bool heath_is_disk(HeathWh847 *s, uint8_t port)
{
    return s->disk_enabled && port - s->disk_base < H47_PORTS;
}

static uint8_t heath_read(S100Board *board, uint8_t port)
{
    HeathWh847 *s = container_of(board, HeathWh847, parent_obj);
    Ins8250 *chip = heath_chip(s, port);

    if (heath_is_disk(s, port)) {
        return h47_port_read(&s->disk, port % H47_PORTS);
    }
    return chip ? ins8250_read(chip, port % INS8250_PORTS) : 0xff;
}

static void heath_write(S100Board *board, uint8_t port, uint8_t value)
{
    HeathWh847 *s = container_of(board, HeathWh847, parent_obj);
    Ins8250 *chip = heath_chip(s, port);

    if (port == PORT_ROM) {
        s->rom_disabled = value & ROM_DISABLE;
    }
    if (chip) {
        ins8250_write(chip, port % INS8250_PORTS, value);
    } else if (heath_is_disk(s, port)) {
        h47_port_write(&s->disk, port % H47_PORTS, value);
    }
}

static void heath_describe(S100Board *board, uint8_t *entry)
{
    HeathWh847 *s = HEATH_WH8_47(board);

    stl_le_p(entry + S100_SLOT_CLOCK, CRYSTAL);
    for (unsigned n = 0; n < CHANNELS; n++) {
        entry[S100_SLOT_BASE + n] = s->base[n];
        entry[S100_SLOT_LINE + n] = s100_jumper_entry(s->vi[n]);
        entry[S100_SLOT_OPTIONS + n] = s->enabled[n] ? 0 : S100_OPTION_DISABLED;
    }
    entry[S100_SLOT_JUMPERS] = s->disk_enabled ? S100_HEATH_DISK : 0;
    entry[S100_HEATH_SLOT_DISK_BASE] = s->disk_base;
    entry[S100_HEATH_SLOT_DISK_LINE] = s100_jumper_entry(s->disk_vi);
    entry[S100_HEATH_SLOT_DISK_UNITS] =
        h47_controller_units(&s->disk.controller);
}

static bool heath_realize_disk(HeathWh847 *s, Error **errp)
{
    S100Board *board = &s->parent_obj;

    if (!s100_board_check_base("disk-base", s->disk_base, H47_PORTS, errp) ||
        !s100_jumper_check("disk-vi", &s->disk_vi, DISK_VI, H8_LINES, errp)) {
        return false;
    }
    if (s->disk_switches > SW101_MAX) {
        error_setg(errp, "disk-switches cannot be %u: it takes 0 to %d",
                   s->disk_switches, SW101_MAX);
        return false;
    }
    object_initialize_child(OBJECT(s), "disk", &s->disk, TYPE_H47_PORT);
    s->disk.switches = s->disk_switches;
    h47_port_init(&s->disk, board, heath_update);
    if (s->disk_enabled) {
        s100_board_decode(board, s->disk_base, H47_PORTS, S100_BANK_ALWAYS);
        h47_port_add_cable(&s->disk);
    }
    return true;
}

static bool heath_realize(S100Board *board, Error **errp)
{
    HeathWh847 *s = HEATH_WH8_47(board);

    for (unsigned n = 0; n < CHANNELS; n++) {
        Rs232End *end = s100_board_end(board, n);

        if (!s100_board_check_base(n ? "base1" : "base0", s->base[n],
                                   INS8250_PORTS, errp) ||
            !s100_jumper_check(n ? "vi1" : "vi0", &s->vi[n], DEFAULT_VI,
                               H8_LINES, errp)) {
            return false;
        }
        if (s->enabled[n]) {
            s100_board_decode(board, s->base[n], INS8250_PORTS,
                              S100_BANK_ALWAYS);
        }
        /* "RS-232C Receivers/Drivers" lists no receiver for RI */
        end->not_wired = RS232_RI;
        s->chip[n].chip = s->chip_type;
        s->chip[n].clock = CRYSTAL;
        ins8250_init(&s->chip[n], end, heath_update, s);
    }
    s100_board_decode(board, PORT_ROM, 1, S100_BANK_LISTEN);
    return heath_realize_disk(s, errp);
}

static void heath_unrealize(S100Board *board)
{
    h47_controller_cleanup(&HEATH_WH8_47(board)->disk.controller);
}

static void heath_reset(S100Board *board)
{
    HeathWh847 *s = HEATH_WH8_47(board);

    s->rom_disabled = false;
    for (unsigned n = 0; n < CHANNELS; n++) {
        ins8250_reset(&s->chip[n]);
    }
    h47_port_reset(&s->disk);
}

static bool heath_get_rom_disabled(Object *obj, Error **errp)
{
    return HEATH_WH8_47(obj)->rom_disabled;
}

static const VMStateDescription vmstate_heath_wh8_47 = {
    .name = TYPE_HEATH_WH8_47,
    .version_id = 1,
    .minimum_version_id = 1,
    .post_load = s100_board_post_load,
    .fields = (const VMStateField[]) {
        VMSTATE_S100_BOARD(HeathWh847),
        VMSTATE_STRUCT_ARRAY(chip, HeathWh847, CHANNELS, 0, vmstate_ins8250,
                             Ins8250),
        VMSTATE_STRUCT(disk, HeathWh847, 0, vmstate_h47_port, H47Port),
        VMSTATE_BOOL(rom_disabled, HeathWh847),
        VMSTATE_END_OF_LIST()
    }
};

#define HEATH_CHANNEL(_n, _base) S100_PROPS(                            \
    DEFINE_PROP_CHANNEL(_n),                                            \
    DEFINE_PROP_UINT32("base" #_n, HeathWh847, base[_n], _base),        \
    DEFINE_PROP_BOOL("enable" #_n, HeathWh847, enabled[_n], true),      \
    DEFINE_PROP_JUMPER("vi" #_n, HeathWh847, vi[_n], DEFAULT_VI))

static const Property heath_properties[] = {
    /* The console terminal and the line printer */
    HEATH_CHANNEL(0, 0350),
    HEATH_CHANNEL(1, 0340),
    DEFINE_PROP_CHOICE("chip", HeathWh847, chip_type, INS8250_CHIP_8250,
                       ins8250_prop_chip),
    /* "Disk Programming" */
    DEFINE_PROP_UINT32("disk-base", HeathWh847, disk_base, 0170),
    DEFINE_PROP_BOOL("disk-enable", HeathWh847, disk_enabled, true),
    DEFINE_PROP_JUMPER("disk-vi", HeathWh847, disk_vi, DISK_VI),
    DEFINE_PROP_UINT32("disk-switches", HeathWh847, disk_switches, 0),
};

static void heath_class_init(ObjectClass *oc, const void *data)
{
    DeviceClass *dc = DEVICE_CLASS(oc);
    S100BoardClass *bc = S100_BOARD_CLASS(oc);

    dc->desc = "Heath WH8-47, two serial channels and an H47 disk port";
    dc->vmsd = &vmstate_heath_wh8_47;
    device_class_set_props(dc, heath_properties);
    object_class_property_add_bool(oc, "rom-disabled", heath_get_rom_disabled,
                                   NULL);
    bc->type = S100_TYPE_HEATH_WH8_47;
    bc->max_channels = CHANNELS;
    bc->realize = heath_realize;
    bc->unrealize = heath_unrealize;
    bc->reset = heath_reset;
    bc->read = heath_read;
    bc->write = heath_write;
    bc->describe = heath_describe;
}

DEFINE_S100_BOARD_TYPE(TYPE_HEATH_WH8_47, HeathWh847, heath_class_init)
