/*
 * Signetics and National 2651 USART, from the Interfacer 3 manual
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "qemu/bitops.h"
#include "qemu/log.h"
#include "migration/vmstate.h"
#include "scn2651.h"
#include "../trace.h"

enum { REG_DATA, REG_STATUS, REG_MODE, REG_COMMAND };
enum { SYN1, SYN2, DLE };
enum { AFTER_DATA, AFTER_SYN1, AFTER_DLE };

#define MR1_FACTOR          0x03    /* none for synchronous */
#define MR1_PARITY          0x10
#define MR1_STOP            0xc0
#define MR1_TRANSPARENT     0x40
#define MR1_SINGLE_SYN      0x80

#define MR2_RATE            0x0f
#define MR2_RX_INTERNAL     0x10
#define MR2_TX_INTERNAL     0x20

#define CR_TX_ENABLE        0x01
#define CR_DTR              0x02
#define CR_RX_ENABLE        0x04
#define CR_BREAK            0x08    /* send DLE when synchronous */
#define CR_ERROR_RESET      0x10
#define CR_RTS              0x20
#define CR_MODE             0xc0
#define CR_MODE_ECHO        0x40    /* stripping when synchronous */
#define CR_MODE_LOCAL       0x80
#define CR_MODE_REMOTE      0xc0

#define SR_TX_READY         0x01
#define SR_RX_READY         0x02
#define SR_DSCHG            0x04    /* shared with TxEMT */
#define SR_PARITY           0x08    /* or DLE detect */
#define SR_OVERRUN          0x10
#define SR_FRAMING          0x20    /* SYN detect when synchronous */
#define SR_DCD              0x40
#define SR_DSR              0x80
#define SR_ERRORS           (SR_PARITY | SR_OVERRUN | SR_FRAMING)

/* Data sheet, table 2. The last gives 19800, not 19200. */
static const uint16_t divisors[] = {
    6336, 4224, 2880, 2355, 2112, 1056, 528, 264,
    176, 158, 132, 88, 66, 44, 33, 16,
};

static bool is_sync(const Scn2651 *s)
{
    return !(s->mode[0] & MR1_FACTOR);
}

static bool in_mode(const Scn2651 *s, uint8_t mode)
{
    return (s->command & CR_MODE) == mode;
}

/* The transmitter repeats what is received, and ignores the CPU */
static bool echoing(const Scn2651 *s)
{
    return in_mode(s, CR_MODE_REMOTE) ||
           (in_mode(s, CR_MODE_ECHO) && !is_sync(s));
}

static unsigned inputs(const Scn2651 *s)
{
    if (in_mode(s, CR_MODE_LOCAL)) {
        return (s->command & CR_DTR ? RS232_DCD : 0) |
               (s->command & CR_RTS ? RS232_CTS : 0);
    }
    return s->end->inputs;
}

static bool rx_enabled(const Scn2651 *s)
{
    return s->command & CR_RX_ENABLE || in_mode(s, CR_MODE_LOCAL);
}

static bool tx_enabled(const Scn2651 *s)
{
    return (s->command & CR_TX_ENABLE || echoing(s)) && inputs(s) & RS232_CTS;
}

static bool break_wanted(const Scn2651 *s)
{
    return s->command & CR_BREAK && !is_sync(s) && !echoing(s);
}

/* A break waits for the character that is going out */
static bool break_on(const Scn2651 *s)
{
    return break_wanted(s) && tx_enabled(s) && !rs232_tx_busy(s->end);
}

static uint8_t pin_levels(const Scn2651 *s)
{
    uint8_t pins = s->status & (SR_RX_READY | SR_DSCHG);

    if (s->command & CR_TX_ENABLE && !s->tx_full && !echoing(s)) {
        pins |= SR_TX_READY;
        if (s->tx_started && (s->tx_fill || !rs232_tx_busy(s->end))) {
            pins |= SR_DSCHG;
        }
    }
    return pins;
}

static void update_pins(Scn2651 *s)
{
    uint8_t pins = pin_levels(s);

    if (pins != s->pins) {
        s->pins = pins;
        s->pins_changed(s->opaque, s);
    }
}

static Rs232Clock line_clock(const Scn2651 *s, uint8_t internal,
                             Scn2651ClockPin pin, unsigned factor)
{
    uint64_t bit_ps = rs232_period(s->brclk,
                                   16 * divisors[s->mode[1] & MR2_RATE]);

    /* The factor applies to an external clock alone (note 1) */
    if (s->mode[1] & internal) {
        return (Rs232Clock) {
            .bit_ps = bit_ps,
            .out_ps = pin == SCN2651_CLOCK_TO_CABLE ? bit_ps : 0,
        };
    }
    return (Rs232Clock) {
        .factor = pin == SCN2651_CLOCK_FROM_CABLE ? factor : 0,
    };
}

static Rs232Config line_config(const Scn2651 *s)
{
    unsigned factor;
    Rs232Config c = {
        .format = rs232_usart_format(s->mode[0], &factor),
        .tx_break = break_on(s),
        .listening = rx_enabled(s) && inputs(s) & RS232_DCD,
        .loop = in_mode(s, CR_MODE_LOCAL),
        .echo = echoing(s),
        .sync_chars = s->mode[0] & MR1_SINGLE_SYN ? 1 : 2,
        .sync = { s->sync[SYN1], s->sync[SYN2] },
    };

    c.tx = line_clock(s, MR2_TX_INTERNAL, s->txc, factor);
    c.rx = line_clock(s, MR2_RX_INTERNAL, s->rxc, factor);
    if (echoing(s) && s->mode[1] & MR2_RX_INTERNAL) {
        c.tx.bit_ps = c.rx.bit_ps;
        c.tx.factor = 0;
    }
    if (!c.loop) {
        c.outputs = (s->command & CR_DTR ? RS232_DTR : 0) |
                    (s->command & CR_RTS ? RS232_RTS : 0);
    }
    return c;
}

static void configure(Scn2651 *s)
{
    Rs232Config config = line_config(s);

    if (config.listening && !s->end->config.listening) {
        rs232_rx_hunt(s->end);
    }
    rs232_configure(s->end, &config);
    update_pins(s);
}

static unsigned fill_length(const Scn2651 *s)
{
    return (s->mode[0] & MR1_STOP) == MR1_SINGLE_SYN ? 1 : 2;
}

static int tx_next_fill(Scn2651 *s, bool second)
{
    uint8_t pair[2] = { s->sync[SYN1], s->sync[SYN2] };

    if (s->mode[0] & MR1_TRANSPARENT) {
        pair[0] = s->sync[DLE];
        pair[1] = s->sync[SYN1];
    }
    s->tx_fill = second + 1;
    return pair[second] | RS232_TX_UNPROMPTED;
}

static int tx_next(void *opaque)
{
    Scn2651 *s = opaque;

    if (!tx_enabled(s) || break_wanted(s)) {
        return -1;
    }
    if (echoing(s)) {
        int ch = s->tx_full ? s->tx_data | RS232_TX_UNPROMPTED : -1;

        s->tx_full = false;
        return ch;
    }
    if (s->tx_fill && s->tx_fill < fill_length(s)) {
        return tx_next_fill(s, true);
    }
    if (!s->tx_full) {
        return is_sync(s) && s->tx_started ? tx_next_fill(s, false) : -1;
    }

    s->tx_started = true;
    s->tx_fill = 0;
    s->tx_dle_sent = is_sync(s) && s->command & CR_BREAK && !s->tx_dle_sent;
    if (s->tx_dle_sent) {
        return s->sync[DLE];
    }
    s->tx_full = false;
    return s->tx_data;
}

static void tx_changed(void *opaque)
{
    Scn2651 *s = opaque;

    if (break_on(s) != s->end->config.tx_break) {
        configure(s);
    }
    if (echoing(s)) {
        rs232_rx_taken(s->end);
    }
    update_pins(s);
}

static bool rx_full(void *opaque)
{
    Scn2651 *s = opaque;

    return s->status & SR_RX_READY || (echoing(s) && s->tx_full);
}

static bool is_char(const Scn2651 *s, uint8_t data, unsigned which)
{
    return data == extract8(s->sync[which], 0, s->end->config.format.data_bits);
}

/* Sets the detect bits. Returns true for a character that stripping drops. */
static bool rx_sync_char(Scn2651 *s, uint8_t data)
{
    uint8_t after = s->rx_after;
    bool syn;

    s->rx_after = AFTER_DATA;
    if (s->mode[0] & MR1_TRANSPARENT) {
        if (after != AFTER_DLE && is_char(s, data, DLE)) {
            s->rx_after = AFTER_DLE;
            return true;
        }
        syn = after == AFTER_DLE && is_char(s, data, SYN1);
        /* Unlike the 2661, the chip flags DLE DLE and DLE SYN1 too */
        if (after == AFTER_DLE && !(s->mode[0] & MR1_PARITY)) {
            s->status |= SR_PARITY;
        }
    } else if (s->mode[0] & MR1_SINGLE_SYN) {
        syn = is_char(s, data, SYN1);
    } else {
        syn = after == AFTER_SYN1 && is_char(s, data, SYN2);
        /* Unlike the 2661, the chip takes a second SYN1 for data */
        if (after != AFTER_SYN1 && is_char(s, data, SYN1)) {
            s->rx_after = AFTER_SYN1;
            return true;
        }
    }
    s->status |= syn ? SR_FRAMING : 0;
    return syn;
}

static void rx_char(void *opaque, unsigned ch)
{
    Scn2651 *s = opaque;

    if (ch & RS232_RX_SYNC) {
        s->status |= SR_FRAMING;
        s->rx_after = AFTER_DATA;
        return;
    }
    if (is_sync(s) && rx_sync_char(s, ch) && in_mode(s, CR_MODE_ECHO)) {
        return;
    }
    if (ch & RS232_RX_OVERRUN || rx_full(s)) {
        s->status |= SR_OVERRUN;
    }
    s->status |= (ch & RS232_RX_PARITY ? SR_PARITY : 0) |
                 (ch & RS232_RX_FRAMING ? SR_FRAMING : 0);
    if (!in_mode(s, CR_MODE_REMOTE)) {
        s->rx_data = ch;
        s->status |= SR_RX_READY;
    }
    update_pins(s);
    if (echoing(s)) {
        s->tx_data = ch;
        s->tx_full = true;
        rs232_tx_kick(s->end);
    }
}

static void note_inputs(Scn2651 *s, unsigned changed)
{
    if (changed & (RS232_DSR | RS232_DCD) &&
        s->command & (CR_TX_ENABLE | CR_RX_ENABLE)) {
        s->status |= SR_DSCHG;
    }
}

static void inputs_changed(void *opaque, unsigned changed)
{
    Scn2651 *s = opaque;

    if (!in_mode(s, CR_MODE_LOCAL)) {
        note_inputs(s, changed);
        configure(s);
    }
}

static const Rs232EndOps scn2651_end_ops = {
    .tx_next = tx_next,
    .tx_changed = tx_changed,
    .rx_full = rx_full,
    .rx_char = rx_char,
    .inputs_changed = inputs_changed,
};

uint8_t scn2651_read(Scn2651 *s, unsigned reg)
{
    uint8_t value;

    switch (reg) {
    case REG_DATA:
        value = s->rx_data;
        s->status &= ~SR_RX_READY;
        update_pins(s);
        rs232_rx_taken(s->end);
        break;
    case REG_STATUS:
        value = s->pins | s->status | (inputs(s) & RS232_DCD ? SR_DCD : 0) |
                (inputs(s) & RS232_DSR ? SR_DSR : 0);
        s->status &= ~(SR_DSCHG | (is_sync(s) ? SR_FRAMING : 0));
        update_pins(s);
        break;
    case REG_MODE:
        value = s->mode[s->mode_pointer];
        s->mode_pointer ^= 1;
        break;
    default:
        value = s->command;
        s->mode_pointer = s->sync_pointer = 0;
    }
    trace_scn2651_read(s->end->name, reg, value);
    return value;
}

static void write_data(Scn2651 *s, uint8_t value)
{
    if (echoing(s) || s->tx_full) {
        qemu_log_mask(LOG_GUEST_ERROR,
                      "%s: data written to the 2651 while %s\n", s->end->name,
                      echoing(s) ? "it echoes" : "TxRDY is low");
    }
    if (!echoing(s)) {
        s->tx_data = value;
        s->tx_full = true;
        update_pins(s);
        rs232_tx_kick(s->end);
    }
}

static void write_mode(Scn2651 *s, uint8_t value)
{
    if (!s->mode_pointer && value & MR1_FACTOR && !(value & MR1_STOP)) {
        qemu_log_mask(LOG_GUEST_ERROR, "%s: 2651 mode 0x%02x has an invalid "
                      "number of stop bits\n", s->end->name, value);
    }
    s->mode[s->mode_pointer] = value;
    s->mode_pointer ^= 1;
    s->tx_fill = 0;
}

static void write_command(Scn2651 *s, uint8_t value)
{
    unsigned before = inputs(s);

    s->command = value & ~CR_ERROR_RESET;
    note_inputs(s, before ^ inputs(s));
    if (value & CR_ERROR_RESET) {
        /* SYN detect is not an error; a read of the status clears it */
        s->status &= ~(SR_PARITY | SR_OVERRUN | (is_sync(s) ? 0 : SR_FRAMING));
    }
    if (in_mode(s, CR_MODE_REMOTE)) {
        s->status &= ~SR_RX_READY;
    }
    if (!rx_enabled(s)) {
        s->status &= ~(SR_RX_READY | SR_ERRORS);
        rs232_rx_flush(s->end);
    }
    if (!(value & CR_TX_ENABLE)) {
        s->tx_started = false;
        s->tx_fill = 0;
    }
}

void scn2651_write(Scn2651 *s, unsigned reg, uint8_t value)
{
    trace_scn2651_write(s->end->name, reg, value);
    switch (reg) {
    case REG_DATA:
        write_data(s, value);
        return;
    case REG_STATUS:
        s->sync[s->sync_pointer] = value;
        s->sync_pointer = (s->sync_pointer + 1) % ARRAY_SIZE(s->sync);
        break;
    case REG_MODE:
        write_mode(s, value);
        break;
    default:
        write_command(s, value);
    }
    configure(s);
    rs232_rx_taken(s->end);
}

void scn2651_reset(Scn2651 *s)
{
    s->mode[0] = s->mode[1] = s->mode_pointer = s->sync_pointer = 0;
    s->command = s->status = s->rx_after = s->tx_fill = 0;
    s->tx_full = s->tx_started = s->tx_dle_sent = false;
    rs232_end_reset(s->end);
    configure(s);
}

void scn2651_init(Scn2651 *s, Rs232End *end,
                  void (*pins_changed)(void *, Scn2651 *), void *opaque)
{
    s->end = end;
    s->pins_changed = pins_changed;
    s->opaque = opaque;
    rs232_end_init(end, &scn2651_end_ops, s);
    end->not_wired |= RS232_RI;
}

static int scn2651_post_load(void *opaque, int version_id)
{
    Scn2651 *s = opaque;

    s->end->config = line_config(s);
    s->pins = pin_levels(s);
    return 0;
}

const VMStateDescription vmstate_scn2651 = {
    .name = "scn2651",
    .post_load = scn2651_post_load,
    .fields = (const VMStateField[]) {
        VMSTATE_UINT8_ARRAY(mode, Scn2651, 2),
        VMSTATE_UINT8_ARRAY(sync, Scn2651, 3),
        VMSTATE_UP_TO(mode_pointer, Scn2651, 1),
        VMSTATE_UP_TO(sync_pointer, Scn2651, DLE),
        VMSTATE_UINT8(command, Scn2651),
        VMSTATE_UINT8(status, Scn2651),
        VMSTATE_UINT8(rx_data, Scn2651),
        VMSTATE_UP_TO(rx_after, Scn2651, AFTER_DLE),
        VMSTATE_UINT8(tx_data, Scn2651),
        VMSTATE_BOOL(tx_full, Scn2651),
        VMSTATE_BOOL(tx_started, Scn2651),
        VMSTATE_BOOL(tx_dle_sent, Scn2651),
        VMSTATE_UP_TO(tx_fill, Scn2651, 2),
        VMSTATE_END_OF_LIST()
    }
};
