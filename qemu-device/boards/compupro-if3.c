/*
 * CompuPro Interfacer 3: eight 2651s; see Documentation/compupro-if3.rst
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "qapi/error.h"
#include "qemu/bitops.h"
#include "../bus/board.h"
#include "../chips/scn2651.h"

#define TYPE_COMPUPRO_IF3 "compupro-if3"
OBJECT_DECLARE_SIMPLE_TYPE(CompuproIf3, COMPUPRO_IF3)

#define CHANNELS        8
#define FIRST_SYNC      6       /* channels 6 and 7 have the extra jumpers */
#define SPAN            8
#define CRYSTAL         5068800

#define PORT_IRQ        4       /* the transmitters; 5 is the receivers */
#define PORT_SELECT     6       /* and 7: A0 is not decoded */

#define SELECT_CHANNEL  0x07
#define SELECT_BOARD    0x18

enum { TX, RX };

static const char *const dschg_words[] = { "none", "tx", "rx", "both" };

static const char *const clock_words[] = {
    [SCN2651_CLOCK_OPEN] = "none",
    [SCN2651_CLOCK_TO_CABLE] = "out",
    [SCN2651_CLOCK_FROM_CABLE] = "in",
};

struct CompuproIf3 {
    S100Board parent_obj;

    uint32_t base;
    uint32_t users;
    bool enabled;
    int vi_all[2];
    int vi[2][CHANNELS];
    int dschg[CHANNELS];        /* a bit each for TX and RX */
    int txc[CHANNELS];
    int rxc[CHANNELS];

    Scn2651 chip[CHANNELS];
    uint8_t select;
    uint8_t mask[2];
    uint8_t status[2];          /* follows from the chips' pins */
};

/* The status ignores the masks ("Interrupt status registers") */
static void if3_note_pins(CompuproIf3 *s, unsigned n)
{
    for (unsigned dir = TX; dir <= RX; dir++) {
        uint8_t pins = (dir == TX ? SCN2651_PIN_TXRDY : SCN2651_PIN_RXRDY) |
                       (s->dschg[n] & BIT(dir) ? SCN2651_PIN_TXEMT : 0);

        s->status[dir] = deposit32(s->status[dir], n, 1,
                                   !!(s->chip[n].pins & pins));
    }
}

static void if3_update(CompuproIf3 *s)
{
    uint16_t lines = 0;

    for (unsigned dir = TX; dir <= RX; dir++) {
        uint8_t pending = s->status[dir] & s->mask[dir];

        for (; pending; pending &= pending - 1) {
            lines |= s100_jumper_lines(s->vi[dir][ctz32(pending)]);
        }
    }
    s100_board_request(&s->parent_obj, lines);
}

static void if3_pins_changed(void *opaque, Scn2651 *chip)
{
    CompuproIf3 *s = opaque;

    if3_note_pins(s, chip - s->chip);
    if3_update(s);
}

static bool if3_selected(const CompuproIf3 *s)
{
    return (s->select & SELECT_BOARD) == s->users;
}

static uint8_t if3_read(S100Board *board, uint8_t port)
{
    CompuproIf3 *s = container_of(board, CompuproIf3, parent_obj);
    unsigned offset = port % SPAN;

    if (!if3_selected(s) || offset >= PORT_SELECT) {
        return 0xff;
    }
    if (offset >= PORT_IRQ) {
        return s->status[offset - PORT_IRQ];
    }
    return scn2651_read(&s->chip[s->select & SELECT_CHANNEL], offset);
}

static void if3_write(S100Board *board, uint8_t port, uint8_t value)
{
    CompuproIf3 *s = container_of(board, CompuproIf3, parent_obj);
    unsigned offset = port % SPAN;

    if (offset >= PORT_SELECT) {
        s->select = value & (SELECT_BOARD | SELECT_CHANNEL);
    } else if (!if3_selected(s)) {
        return;
    } else if (offset >= PORT_IRQ) {
        s->mask[offset - PORT_IRQ] = value;
        if3_update(s);
    } else {
        scn2651_write(&s->chip[s->select & SELECT_CHANNEL], offset, value);
    }
}

static void if3_describe(S100Board *board, uint8_t *entry)
{
    CompuproIf3 *s = COMPUPRO_IF3(board);

    entry[S100_SLOT_BASE] = s->base;
    entry[S100_IF3_SLOT_USERS] = s->users;
    stl_le_p(entry + S100_SLOT_CLOCK, CRYSTAL);
    for (unsigned n = 0; n < CHANNELS; n++) {
        entry[S100_SLOT_LINE + n] = s100_jumper_entry(s->vi[RX][n]);
        entry[S100_IF3_SLOT_TX_LINE + n] = s100_jumper_entry(s->vi[TX][n]);
        entry[S100_SLOT_OPTIONS + n] =
            (s->enabled ? 0 : S100_OPTION_DISABLED) |
            (n >= FIRST_SYNC ? S100_OPTION_SYNC : 0) |
            (s->txc[n] == SCN2651_CLOCK_FROM_CABLE ? S100_OPTION_TXC_IN : 0) |
            (s->rxc[n] == SCN2651_CLOCK_FROM_CABLE ? S100_OPTION_RXC_IN : 0) |
            (s->dschg[n] & BIT(TX) ? S100_OPTION_DSCHG_TX : 0) |
            (s->dschg[n] & BIT(RX) ? S100_OPTION_DSCHG_RX : 0);
    }
}

static bool if3_check_routing(CompuproIf3 *s, unsigned dir, Error **errp)
{
    const char *all = dir == TX ? "tx-vi" : "rx-vi";

    if (!s100_jumper_check(all, &s->vi_all[dir], dir == TX ? 3 : 2, S100_ANY_VI,
                           errp)) {
        return false;
    }
    for (unsigned n = 0; n < CHANNELS; n++) {
        g_autofree char *name = g_strdup_printf("%s%u", all, n);

        if (!s100_jumper_check(name, &s->vi[dir][n], s->vi_all[dir],
                               S100_ANY_VI, errp)) {
            return false;
        }
    }
    return true;
}

static bool if3_realize(S100Board *board, Error **errp)
{
    CompuproIf3 *s = COMPUPRO_IF3(board);

    if (s->users & ~SELECT_BOARD) {
        error_setg(errp, "users cannot be %u: it takes 0, 8, 16 or 24",
                   s->users);
        return false;
    }
    if (!s100_board_check_base("base", s->base, SPAN, errp) ||
        !if3_check_routing(s, TX, errp) || !if3_check_routing(s, RX, errp)) {
        return false;
    }

    if (s->enabled) {
        s100_board_decode(board, s->base, SPAN, s->users);
    }
    for (unsigned n = 0; n < CHANNELS; n++) {
        Rs232End *end = s100_board_end(board, n);

        /* "RS-232 level conversion logic" */
        end->pulled_up = RS232_CTS | RS232_DSR | RS232_DCD;
        s->chip[n].brclk = CRYSTAL;
        s->chip[n].txc = s->txc[n];
        s->chip[n].rxc = s->rxc[n];
        scn2651_init(&s->chip[n], end, if3_pins_changed, s);
    }
    return true;
}

static void if3_reset(S100Board *board)
{
    CompuproIf3 *s = COMPUPRO_IF3(board);

    s->select = s->mask[TX] = s->mask[RX] = 0;
    for (unsigned n = 0; n < CHANNELS; n++) {
        scn2651_reset(&s->chip[n]);
        /* A load that failed may have changed the pins unnoticed */
        if3_note_pins(s, n);
    }
    if3_update(s);
}

static int if3_post_load(void *opaque, int version_id)
{
    for (unsigned n = 0; n < CHANNELS; n++) {
        if3_note_pins(opaque, n);
    }
    return s100_board_post_load(opaque, version_id);
}

static const VMStateDescription vmstate_compupro_if3 = {
    .name = TYPE_COMPUPRO_IF3,
    .version_id = 1,
    .minimum_version_id = 1,
    .post_load = if3_post_load,
    .fields = (const VMStateField[]) {
        VMSTATE_S100_BOARD(CompuproIf3),
        VMSTATE_STRUCT_ARRAY(chip, CompuproIf3, CHANNELS, 0, vmstate_scn2651,
                             Scn2651),
        VMSTATE_UINT8(select, CompuproIf3),
        VMSTATE_UINT8_ARRAY(mask, CompuproIf3, 2),
        VMSTATE_END_OF_LIST()
    }
};

static const PropertyInfo prop_dschg =
    S100_CHOICE("If3Dschg", "none, tx, rx or both", dschg_words);

static const PropertyInfo prop_clock =
    S100_CHOICE("If3Clock", "none, out or in", clock_words);

#define IF3_CHANNEL(_n) S100_PROPS(                                     \
    DEFINE_PROP_CHANNEL(_n),                                            \
    DEFINE_PROP_JUMPER("tx-vi" #_n, CompuproIf3, vi[TX][_n],            \
                       S100_JUMPER_DEFAULT),                            \
    DEFINE_PROP_JUMPER("rx-vi" #_n, CompuproIf3, vi[RX][_n],            \
                       S100_JUMPER_DEFAULT))

#define IF3_SYNC_CHANNEL(_n, _pin) S100_PROPS(                          \
    IF3_CHANNEL(_n),                                                    \
    DEFINE_PROP_CHOICE("dschg" #_n, CompuproIf3, dschg[_n], 0, prop_dschg), \
    DEFINE_PROP_CHOICE("txc" #_n, CompuproIf3, txc[_n], _pin, prop_clock),  \
    DEFINE_PROP_CHOICE("rxc" #_n, CompuproIf3, rxc[_n], _pin, prop_clock))

static const Property if3_properties[] = {
    DEFINE_PROP_UINT32("base", CompuproIf3, base, 0x10),
    DEFINE_PROP_UINT32("users", CompuproIf3, users, 0),
    DEFINE_PROP_BOOL("enable", CompuproIf3, enabled, true),
    DEFINE_PROP_JUMPER("tx-vi", CompuproIf3, vi_all[TX], S100_JUMPER_DEFAULT),
    DEFINE_PROP_JUMPER("rx-vi", CompuproIf3, vi_all[RX], S100_JUMPER_DEFAULT),
    IF3_CHANNEL(0), IF3_CHANNEL(1), IF3_CHANNEL(2),
    IF3_CHANNEL(3), IF3_CHANNEL(4), IF3_CHANNEL(5),
    /* As the manual's synchronous test program has them */
    IF3_SYNC_CHANNEL(6, SCN2651_CLOCK_FROM_CABLE),
    IF3_SYNC_CHANNEL(7, SCN2651_CLOCK_TO_CABLE),
};

static void if3_class_init(ObjectClass *oc, const void *data)
{
    DeviceClass *dc = DEVICE_CLASS(oc);
    S100BoardClass *bc = S100_BOARD_CLASS(oc);

    dc->desc = "CompuPro Interfacer 3, eight serial channels";
    dc->vmsd = &vmstate_compupro_if3;
    device_class_set_props(dc, if3_properties);
    bc->type = S100_TYPE_COMPUPRO_IF3;
    bc->max_channels = CHANNELS;
    bc->realize = if3_realize;
    bc->reset = if3_reset;
    bc->read = if3_read;
    bc->write = if3_write;
    bc->describe = if3_describe;
}

DEFINE_S100_BOARD_TYPE(TYPE_COMPUPRO_IF3, CompuproIf3, if3_class_init)
