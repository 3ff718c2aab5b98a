/*
 * SSM IO8: eight 8251As and a timer; see Documentation/ssm-io8.rst
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "qapi/error.h"
#include "qemu/cutils.h"
#include "qemu/timer.h"
#include "../bus/board.h"
#include "../chips/i8251a.h"
#include "../trace.h"

#define TYPE_SSM_IO8 "ssm-io8"
OBJECT_DECLARE_SIMPLE_TYPE(SsmIo8, SSM_IO8)

#define CHANNELS    8
#define LEVELS      8
#define CHANNEL_H   7
#define SPAN        32
#define PORT_TIMER  16
#define CRYSTAL     1843200

#define TIMER_RUNNING 0x01

enum { STRAP_9600 = 6, STRAP_NONE = 8, STRAP_DEFAULT };
enum { ARBITRATE_DAISY, ARBITRATE_VI, ARBITRATE_ADDRESS };

static const char *const strap_words[] = {
    "110", "134", "300", "1200", "2400", "4800", "9600", "19200", "none",
    "default"
};

/* From the crystal to the 16x clocks: MC14411 table 1, and 3.4 for 19200 */
static const uint16_t strap_divisors[] = {
    1048, 856, 384, 96, 48, 24, 12, 6, [STRAP_NONE] = 0
};

static const char *const arbitration_words[] = { "daisy", "vi", "address" };

struct SsmIo8 {
    S100Board parent_obj;

    uint32_t base;
    bool status_first;
    int strap_all;
    int strap[CHANNELS];
    bool timer_fitted;
    bool timer_access;
    uint32_t timer_hz;
    char *priority_header;
    char *code_header;
    bool int_enable;
    bool master_int;
    int vi;
    int arbitration;
    int32_t priority_number;
    char *daisy_in;

    uint8_t level[CHANNELS];    /* on the priority encoder, or S100_NONE */
    uint8_t code[LEVELS];
    SsmIo8 *upstream;
    SsmIo8 *downstream;

    I8251A chip[CHANNELS];
    QEMUTimer timer;
    bool tripped;
};

/* The inputs of the priority encoder. The timer shares channel A's (2.3). */
static uint8_t io8_requests(const SsmIo8 *s)
{
    uint8_t requests = 0;

    for (unsigned n = 0; n < CHANNELS; n++) {
        if (s->level[n] != S100_NONE &&
            (s->chip[n].pins || (n == 0 && s->tripped))) {
            requests |= BIT(s->level[n]);
        }
    }
    return requests;
}

/* A board up the daisy chain that wants service disables the encoder (3.5) */
static uint8_t io8_encoder(const SsmIo8 *s)
{
    for (const SsmIo8 *up = s->upstream; up; up = up->upstream) {
        if (io8_requests(up)) {
            return 0;
        }
    }
    return io8_requests(s);
}

static uint16_t io8_lines(const SsmIo8 *s)
{
    if (!s->int_enable) {
        return 0;
    }
    return s100_jumper_lines(s->vi) | (s->master_int ? BIT(S100_LINE_INT) : 0);
}

static void io8_update(void *opaque)
{
    for (SsmIo8 *s = opaque; s; s = s->downstream) {
        s100_board_request(&s->parent_obj, io8_encoder(s) ? io8_lines(s) : 0);
    }
}

/* The number that U11 compares with the board's own (2.4.4, 3.5) */
static unsigned io8_bus_priority(const SsmIo8 *s, unsigned level,
                                 uint16_t lines)
{
    switch (s->arbitration) {
    case ARBITRATE_VI:
        return 7 - MIN(ctz32(lines), 7);
    case ARBITRATE_ADDRESS:
        return level;
    default:
        return 0;
    }
}

static uint8_t io8_acknowledge(S100Board *board, unsigned level, uint16_t lines)
{
    SsmIo8 *s = container_of(board, SsmIo8, parent_obj);
    uint8_t requests = io8_encoder(s);

    if (!requests || !s->int_enable ||
        io8_bus_priority(s, level, lines) != s->priority_number) {
        return 0xff;
    }
    return s->code[31 - clz32(requests)];
}

static void io8_timer_trip(void *opaque)
{
    SsmIo8 *s = opaque;

    trace_ssm_io8_tick(s->parent_obj.name);
    s->tripped = true;
    io8_update(s);
}

/*
 * The clock runs free, so the next tick does not depend on the reset (2.3).
 * Ticks that find the flip-flop set change nothing, and need no QEMU timer.
 */
static void io8_timer_clear(SsmIo8 *s)
{
    uint64_t ticks = muldiv64(rs232_now(), s->timer_hz, NANOSECONDS_PER_SECOND);

    s->tripped = false;
    if (s->timer_fitted) {
        timer_mod_ns(&s->timer, muldiv64_round_up(ticks + 1,
                                                  NANOSECONDS_PER_SECOND,
                                                  s->timer_hz));
    }
    io8_update(s);
}

static bool io8_is_control(const SsmIo8 *s, unsigned offset)
{
    return (offset & 1) != s->status_first;
}

static uint8_t io8_read(S100Board *board, uint8_t port)
{
    SsmIo8 *s = container_of(board, SsmIo8, parent_obj);
    unsigned offset = port % SPAN;

    if (offset < PORT_TIMER) {
        return i8251a_read(&s->chip[offset / 2], io8_is_control(s, offset));
    }
    return s->tripped ? 0xff & ~TIMER_RUNNING : 0xff;
}

static void io8_write(S100Board *board, uint8_t port, uint8_t value)
{
    SsmIo8 *s = container_of(board, SsmIo8, parent_obj);
    unsigned offset = port % SPAN;

    if (offset < PORT_TIMER) {
        i8251a_write(&s->chip[offset / 2], io8_is_control(s, offset), value);
    } else {
        io8_timer_clear(s);
    }
}

static void io8_describe(S100Board *board, uint8_t *entry)
{
    SsmIo8 *s = SSM_IO8(board);
    const I8251A *h = &s->chip[CHANNEL_H];

    entry[S100_SLOT_BASE] = s->base;
    entry[S100_SLOT_JUMPERS] =
        (s->status_first ? S100_IO8_STATUS_FIRST : 0) |
        (s->timer_fitted ? S100_IO8_TIMER : 0) |
        (s->timer_access ? S100_IO8_TIMER_ACCESS : 0) |
        (s->timer_hz == 50 ? S100_IO8_TIMER_50HZ : 0) |
        (s->int_enable && s->master_int ? S100_IO8_INT : 0);
    stl_le_p(entry + S100_SLOT_CLOCK, CRYSTAL);
    entry[S100_IO8_SLOT_VI] = s->int_enable ? s100_jumper_entry(s->vi)
                                            : S100_NONE;
    entry[S100_IO8_SLOT_PRIORITY] = s->priority_number;
    entry[S100_IO8_SLOT_DAISY] = s->upstream ? s->upstream->parent_obj.slot
                                             : S100_NONE;
    for (unsigned n = 0; n < CHANNELS; n++) {
        entry[S100_IO8_SLOT_STRAP + n] =
            s->strap[n] == STRAP_NONE ? S100_NONE : s->strap[n];
        entry[S100_IO8_SLOT_LEVEL + n] = s->level[n];
        entry[S100_IO8_SLOT_CODE + n] =
            s->level[n] == S100_NONE ? 0 : s->code[s->level[n]];
    }
    entry[S100_SLOT_OPTIONS + CHANNEL_H] = S100_OPTION_SYNC |
        (h->txc_from_cable ? S100_OPTION_TXC_IN : 0) |
        (h->rxc_from_cable ? S100_OPTION_RXC_IN : 0);
}

/* U51: the channel on each level of the encoder, from the highest (2.2.5.1) */
static bool io8_parse_priority(SsmIo8 *s, Error **errp)
{
    const char *header = s->priority_header ?: "ABCDEFGH";
    bool valid = strlen(header) == LEVELS;

    memset(s->level, S100_NONE, sizeof(s->level));
    for (unsigned i = 0; valid && i < LEVELS; i++) {
        unsigned n = g_ascii_toupper(header[i]) - 'A';

        if (n < CHANNELS && s->level[n] == S100_NONE) {
            s->level[n] = LEVELS - 1 - i;
        } else {
            valid = header[i] == '-';
        }
    }
    if (!valid) {
        error_setg(errp, "priority cannot be '%s': it takes eight of A to H "
                   "and '-', with no letter twice", header);
    }
    return valid;
}

/* U38: each data line, from DI7, is fixed or follows the encoder (2.4.2) */
static bool io8_parse_code(SsmIo8 *s, Error **errp)
{
    static const char *const sources[] = { "P0", "P1", "P2", "1", "0" };
    const char *header = s->code_header ?: "0:0:0:0:P2:P1:P0:0";
    g_auto(GStrv) pins = g_strsplit(header, ":", -1);
    bool valid = g_strv_length(pins) == 8;
    unsigned fixed;

    if (!qemu_strtoui(header, NULL, 0, &fixed) && fixed <= UINT8_MAX) {
        memset(s->code, fixed, sizeof(s->code));
        return true;
    }
    for (unsigned i = 0; valid && i < 8; i++) {
        unsigned source = 0;

        while (source < ARRAY_SIZE(sources) &&
               g_ascii_strcasecmp(pins[i], sources[source])) {
            source++;
        }
        valid = source < ARRAY_SIZE(sources);
        for (unsigned level = 0; level < LEVELS; level++) {
            s->code[level] = s->code[level] << 1 |
                             extract32(LEVELS | level, source, 1);
        }
    }
    if (!valid) {
        error_setg(errp, "code cannot be '%s': it takes a byte, or eight of 0, "
                   "1, P0, P1 and P2 joined by colons", header);
    }
    return valid;
}

static bool io8_check_arbitration(SsmIo8 *s, Error **errp)
{
    /* Boards at the eight addresses each get a line of their own */
    int own_vi = (s->base / SPAN + 7) % 8;

    if (!s100_jumper_check("vi", &s->vi, own_vi, S100_ANY_VI, errp)) {
        return false;
    }
    if (s->priority_number == -1) {
        s->priority_number =
            s->arbitration == ARBITRATE_DAISY ? 0 : 7 - MIN(s->vi, 7);
    }
    if (s->priority_number < 0 || s->priority_number > 7) {
        error_setg(errp, "priority-number cannot be %d: it takes 0 to 7",
                   s->priority_number);
        return false;
    }
    return true;
}

static bool io8_join_chain(SsmIo8 *s, Error **errp)
{
    S100Bus *bus = s->parent_obj.bus;

    for (unsigned i = 0; i < S100_MAX_SLOTS; i++) {
        Object *obj = OBJECT(bus->slot[i]);
        SsmIo8 *up = (SsmIo8 *)object_dynamic_cast(obj, TYPE_SSM_IO8);

        if (!up || g_strcmp0(DEVICE(up)->id, s->daisy_in)) {
            continue;
        }
        if (up->downstream) {
            error_setg(errp, "the daisy chain from %s already goes to %s",
                       up->parent_obj.title, up->downstream->parent_obj.title);
            return false;
        }
        up->downstream = s;
        s->upstream = up;
        return true;
    }
    error_setg(errp, "daisy-in cannot be '%s': it takes the id of an earlier "
               "ssm-io8 on the same bus", s->daisy_in);
    return false;
}

static bool io8_realize(S100Board *board, Error **errp)
{
    SsmIo8 *s = SSM_IO8(board);

    if (s->timer_hz != 50 && s->timer_hz != 60) {
        error_setg(errp, "timer-hz cannot be %u: it takes 50 or 60",
                   s->timer_hz);
        return false;
    }
    if (!s100_board_check_base("base", s->base, SPAN, errp) ||
        !io8_parse_priority(s, errp) || !io8_parse_code(s, errp) ||
        !io8_check_arbitration(s, errp) ||
        (s->daisy_in && !io8_join_chain(s, errp))) {
        return false;
    }

    s100_board_decode(board, s->base, PORT_TIMER + 2 * s->timer_access,
                      S100_BANK_ALWAYS);
    timer_init_ns(&s->timer, QEMU_CLOCK_VIRTUAL, io8_timer_trip, s);
    s->chip[CHANNEL_H].clock_to_cable = true;
    for (unsigned n = 0; n < CHANNELS; n++) {
        if (s->strap[n] == STRAP_DEFAULT) {
            s->strap[n] = s->strap_all == STRAP_DEFAULT ? STRAP_9600
                                                        : s->strap_all;
        }
        s->chip[n].clk_ps = rs232_period(CRYSTAL, 1);
        s->chip[n].baud_ps = rs232_period(CRYSTAL, strap_divisors[s->strap[n]]);
        i8251a_init(&s->chip[n], s100_board_end(board, n), io8_update, s);
    }
    return true;
}

static void io8_unrealize(S100Board *board)
{
    SsmIo8 *s = SSM_IO8(board);

    timer_del(&s->timer);
    if (s->upstream) {
        s->upstream->downstream = NULL;
    }
    if (s->downstream) {
        s->downstream->upstream = NULL;
        io8_update(s->downstream);
    }
}

static void io8_reset(S100Board *board)
{
    SsmIo8 *s = SSM_IO8(board);

    for (unsigned n = 0; n < CHANNELS; n++) {
        i8251a_reset(&s->chip[n]);
    }
    io8_timer_clear(s);
}

static const VMStateDescription vmstate_ssm_io8 = {
    .name = TYPE_SSM_IO8,
    .version_id = 1,
    .minimum_version_id = 1,
    .post_load = s100_board_post_load,
    .fields = (const VMStateField[]) {
        VMSTATE_S100_BOARD(SsmIo8),
        VMSTATE_STRUCT_ARRAY(chip, SsmIo8, CHANNELS, 0, vmstate_i8251a, I8251A),
        VMSTATE_TIMER(timer, SsmIo8),
        VMSTATE_BOOL(tripped, SsmIo8),
        VMSTATE_END_OF_LIST()
    }
};

static const PropertyInfo prop_strap =
    S100_CHOICE("Io8Strap", "110, 134, 300, 1200, 2400, 4800, 9600, 19200 or "
                "none", strap_words);

static const PropertyInfo prop_arbitration =
    S100_CHOICE("Io8Arbitration", "daisy, vi or address", arbitration_words);

#define IO8_CHANNEL(_n) S100_PROPS(                                     \
    DEFINE_PROP_CHANNEL(_n),                                            \
    DEFINE_PROP_CHOICE("baud" #_n, SsmIo8, strap[_n], STRAP_DEFAULT,    \
                       prop_strap))

static const Property io8_properties[] = {
    DEFINE_PROP_UINT32("base", SsmIo8, base, 0x20),
    DEFINE_PROP_BOOL("status-first", SsmIo8, status_first, true),
    DEFINE_PROP_CHOICE("baud", SsmIo8, strap_all, STRAP_9600, prop_strap),
    DEFINE_PROP_BOOL("txc-in7", SsmIo8, chip[CHANNEL_H].txc_from_cable, false),
    DEFINE_PROP_BOOL("rxc-in7", SsmIo8, chip[CHANNEL_H].rxc_from_cable, false),
    DEFINE_PROP_BOOL("timer", SsmIo8, timer_fitted, true),
    DEFINE_PROP_BOOL("timer-access", SsmIo8, timer_access, true),
    DEFINE_PROP_UINT32("timer-hz", SsmIo8, timer_hz, 60),
    DEFINE_PROP_STRING("priority", SsmIo8, priority_header),
    DEFINE_PROP_STRING("code", SsmIo8, code_header),
    DEFINE_PROP_BOOL("int-enable", SsmIo8, int_enable, true),
    DEFINE_PROP_BOOL("int", SsmIo8, master_int, true),
    DEFINE_PROP_JUMPER("vi", SsmIo8, vi, S100_JUMPER_DEFAULT),
    DEFINE_PROP_CHOICE("arbitration", SsmIo8, arbitration, ARBITRATE_VI,
                       prop_arbitration),
    DEFINE_PROP_INT32("priority-number", SsmIo8, priority_number, -1),
    DEFINE_PROP_STRING("daisy-in", SsmIo8, daisy_in),
    IO8_CHANNEL(0), IO8_CHANNEL(1), IO8_CHANNEL(2), IO8_CHANNEL(3),
    IO8_CHANNEL(4), IO8_CHANNEL(5), IO8_CHANNEL(6), IO8_CHANNEL(7),
};

static void io8_class_init(ObjectClass *oc, const void *data)
{
    DeviceClass *dc = DEVICE_CLASS(oc);
    S100BoardClass *bc = S100_BOARD_CLASS(oc);

    dc->desc = "SSM IO8, eight serial channels";
    dc->vmsd = &vmstate_ssm_io8;
    device_class_set_props(dc, io8_properties);
    bc->type = S100_TYPE_SSM_IO8;
    bc->max_channels = CHANNELS;
    bc->realize = io8_realize;
    bc->unrealize = io8_unrealize;
    bc->reset = io8_reset;
    bc->read = io8_read;
    bc->write = io8_write;
    bc->acknowledge = io8_acknowledge;
    bc->describe = io8_describe;
}

DEFINE_S100_BOARD_TYPE(TYPE_SSM_IO8, SsmIo8, io8_class_init)
