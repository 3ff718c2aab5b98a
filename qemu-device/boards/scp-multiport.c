/*
 * SCP Multiport: 8251As and an 8259A; see Documentation/scp-multiport.rst
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "qapi/error.h"
#include "qemu/log.h"
#include "../bus/board.h"
#include "../chips/i8251a.h"
#include "../chips/i8259a.h"

#define TYPE_SCP_MULTIPORT "scp-multiport"
OBJECT_DECLARE_SIMPLE_TYPE(ScpMultiport, SCP_MULTIPORT)

#define CHANNELS    4
#define SPAN        16
#define PORT_RATE   8
#define PORT_PIC    12
#define PORTS       14
#define DEFAULT_VI  7

/* Eight periods of this clock are the 4 us of "Write restrictions" */
#define BUS_CLOCK   2000000

/* The 16x clocks, in Hz. The codes are those of SCP's MS-DOS I/O system. */
static const uint32_t baud_clocks[] = {
    800, 1200, 1760, 2152, 2400, 4800, 9600, 19200,
    28800, 32000, 38400, 57600, 76800, 115200, 153600, 307200,
};

static const char *const header_words[] = { "terminal", "modem" };

typedef struct ScpRates {
    uint8_t code[CHANNELS];
} ScpRates;

struct ScpMultiport {
    S100Board parent_obj;

    uint32_t base;
    int vi;
    bool vectored;
    int modem_header[CHANNELS];

    ScpRates rates;
    I8251A chip[CHANNELS];
    I8259A pic;
};

static void scp_update_int(ScpMultiport *s)
{
    s100_board_request(&s->parent_obj,
                       i8259a_int(&s->pic) ? s100_jumper_lines(s->vi) : 0);
}

/* Assumed: IR0 to IR3 are the receivers, and IR4 to IR7 the transmitters */
static void scp_update(void *opaque)
{
    ScpMultiport *s = opaque;
    uint8_t inputs = 0;

    for (unsigned n = 0; n < s->parent_obj.channels; n++) {
        inputs |= (s->chip[n].pins & I8251A_PIN_RXRDY ? BIT(n) : 0) |
                  (s->chip[n].pins & I8251A_PIN_TXRDY ? BIT(CHANNELS + n) : 0);
    }
    i8259a_set_inputs(&s->pic, inputs);
    scp_update_int(s);
}

static void scp_load_rate(ScpMultiport *s, unsigned n, uint8_t value)
{
    s->rates.code[n] = value % ARRAY_SIZE(baud_clocks);
    s->chip[n].baud_ps = rs232_period(baud_clocks[s->rates.code[n]], 1);
}

static uint8_t scp_read(S100Board *board, uint8_t port)
{
    ScpMultiport *s = container_of(board, ScpMultiport, parent_obj);
    unsigned offset = port % SPAN;
    uint8_t value = 0xff;

    if (offset >= PORT_PIC) {
        value = i8259a_read(&s->pic, offset & 1);
        scp_update_int(s);
    } else if (offset / 2 < board->channels) {
        value = i8251a_read(&s->chip[offset / 2], offset & 1);
    }
    return value;
}

static void scp_write(S100Board *board, uint8_t port, uint8_t value)
{
    ScpMultiport *s = container_of(board, ScpMultiport, parent_obj);
    unsigned offset = port % SPAN;
    unsigned n = offset < PORT_RATE ? offset / 2 : offset - PORT_RATE;

    if (offset >= PORT_PIC) {
        i8259a_write(&s->pic, offset & 1, value);
        scp_update_int(s);
    } else if (n >= board->channels) {
        qemu_log_mask(LOG_GUEST_ERROR, "%s: write to channel %u, which is not "
                      "fitted\n", board->name, n);
    } else if (offset >= PORT_RATE) {
        scp_load_rate(s, n, value);
        i8251a_clock_changed(&s->chip[n]);
    } else {
        i8251a_write(&s->chip[n], offset & 1, value);
    }
}

/* Assumed: a master puts the slave's number on the address lines */
static uint8_t scp_acknowledge(S100Board *board, unsigned level, uint16_t lines)
{
    ScpMultiport *s = container_of(board, ScpMultiport, parent_obj);
    uint8_t value;

    if (!s->vectored) {
        return 0xff;
    }
    if (s->pic.ready && i8259a_is_slave(&s->pic) != s->pic.sp_low) {
        qemu_log_mask(LOG_GUEST_ERROR, "%s: the 8259A is not programmed to "
                      "match the master/slave switch\n", board->name);
        return 0xff;
    }
    value = i8259a_acknowledge(&s->pic, level);
    scp_update_int(s);
    return value;
}

static void scp_describe(S100Board *board, uint8_t *entry)
{
    ScpMultiport *s = SCP_MULTIPORT(board);

    entry[S100_SLOT_FLAGS] |= s->vectored ? S100_FLAG_ACK_EFFECT : 0;
    entry[S100_SLOT_BASE] = s->base;
    entry[S100_SLOT_JUMPERS] = (s->pic.sp_low ? S100_SCP_SLAVE : 0) |
                               (s->vectored ? S100_SCP_VECTORED : 0);
    stl_le_p(entry + S100_SLOT_CLOCK, BUS_CLOCK);
    memset(entry + S100_SLOT_LINE, s100_jumper_entry(s->vi), board->channels);
}

static bool scp_realize(S100Board *board, Error **errp)
{
    ScpMultiport *s = SCP_MULTIPORT(board);

    if (board->channels != 2 && board->channels != CHANNELS) {
        error_setg(errp, "channels cannot be %u: it takes 2 or 4",
                   board->channels);
        return false;
    }
    if (!s100_board_check_base("base", s->base, SPAN, errp) ||
        !s100_jumper_check("vi", &s->vi, DEFAULT_VI, S100_STATUS_LINES, errp)) {
        return false;
    }

    s100_board_decode(board, s->base, PORTS, S100_BANK_ALWAYS);
    s->pic.name = board->name;
    for (unsigned n = 0; n < board->channels; n++) {
        s100_board_end(board, n)->as_modem = s->modem_header[n];
        s->chip[n].clk_ps = rs232_period(BUS_CLOCK, 1);
        i8251a_init(&s->chip[n], s100_board_end(board, n), scp_update, s);
    }
    return true;
}

static void scp_reset(S100Board *board)
{
    ScpMultiport *s = SCP_MULTIPORT(board);

    for (unsigned n = 0; n < board->channels; n++) {
        scp_load_rate(s, n, 0);
        i8251a_reset(&s->chip[n]);
    }
    i8259a_power_on(&s->pic);
    scp_update(s);
}

static int scp_rates_post_load(void *opaque, int version_id)
{
    ScpMultiport *s = container_of(opaque, ScpMultiport, rates);

    for (unsigned n = 0; n < CHANNELS; n++) {
        scp_load_rate(s, n, s->rates.code[n]);
    }
    return 0;
}

static const VMStateDescription vmstate_scp_rates = {
    .name = "scp-rates",
    .post_load = scp_rates_post_load,
    .fields = (const VMStateField[]) {
        VMSTATE_CHECKED(code, ScpRates, CHANNELS, ARRAY_SIZE(baud_clocks) - 1,
                        NULL),
        VMSTATE_END_OF_LIST()
    }
};

static const VMStateDescription vmstate_scp_multiport = {
    .name = TYPE_SCP_MULTIPORT,
    .version_id = 1,
    .minimum_version_id = 1,
    .post_load = s100_board_post_load,
    .fields = (const VMStateField[]) {
        VMSTATE_S100_BOARD(ScpMultiport),
        VMSTATE_STRUCT(rates, ScpMultiport, 0, vmstate_scp_rates, ScpRates),
        VMSTATE_STRUCT_VARRAY_UINT8(chip, ScpMultiport, parent_obj.channels, 0,
                                    vmstate_i8251a, I8251A),
        VMSTATE_STRUCT(pic, ScpMultiport, 0, vmstate_i8259a, I8259A),
        VMSTATE_END_OF_LIST()
    }
};

static const PropertyInfo prop_header =
    S100_CHOICE("ScpHeader", "terminal or modem", header_words);

#define SCP_CHANNEL(_n) S100_PROPS(                                     \
    DEFINE_PROP_CHANNEL(_n),                                            \
    DEFINE_PROP_CHOICE("header" #_n, ScpMultiport, modem_header[_n],    \
                       false, prop_header))

static const Property scp_properties[] = {
    DEFINE_PROP_UINT32("base", ScpMultiport, base, 0x60),
    DEFINE_PROP_UINT8("channels", S100Board, channels, CHANNELS),
    DEFINE_PROP_JUMPER("vi", ScpMultiport, vi, DEFAULT_VI),
    DEFINE_PROP_BOOL("slave", ScpMultiport, pic.sp_low, false),
    DEFINE_PROP_BOOL("vectored", ScpMultiport, vectored, false),
    SCP_CHANNEL(0), SCP_CHANNEL(1), SCP_CHANNEL(2), SCP_CHANNEL(3),
};

static void scp_class_init(ObjectClass *oc, const void *data)
{
    DeviceClass *dc = DEVICE_CLASS(oc);
    S100BoardClass *bc = S100_BOARD_CLASS(oc);

    dc->desc = "SCP Multiport, two or four serial channels";
    dc->vmsd = &vmstate_scp_multiport;
    device_class_set_props(dc, scp_properties);
    bc->type = S100_TYPE_SCP_MULTIPORT;
    bc->max_channels = CHANNELS;
    bc->realize = scp_realize;
    bc->reset = scp_reset;
    bc->read = scp_read;
    bc->write = scp_write;
    bc->acknowledge = scp_acknowledge;
    bc->describe = scp_describe;
}

DEFINE_S100_BOARD_TYPE(TYPE_SCP_MULTIPORT, ScpMultiport, scp_class_init)
