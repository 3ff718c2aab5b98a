/*
 * Intel 8251A USART, from its data sheet in the SSM IO8 manual
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "qemu/bitops.h"
#include "qemu/log.h"
#include "migration/vmstate.h"
#include "i8251a.h"
#include "../trace.h"

#define MODE_FACTOR         0x03    /* none for synchronous */
#define MODE_STOP           0xc0
#define MODE_EXTERNAL_SYNC  0x40
#define MODE_SINGLE_SYNC    0x80

#define CMD_TX_ENABLE       0x01
#define CMD_DTR             0x02
#define CMD_RX_ENABLE       0x04
#define CMD_BREAK           0x08
#define CMD_ERROR_RESET     0x10
#define CMD_RTS             0x20
#define CMD_RESET           0x40
#define CMD_HUNT            0x80

#define STATUS_TX_READY     0x01
#define STATUS_RX_READY     0x02
#define STATUS_TX_EMPTY     0x04
#define STATUS_PARITY       0x08
#define STATUS_OVERRUN      0x10
#define STATUS_FRAMING      0x20
#define STATUS_SYNDET       0x40    /* BRKDET when asynchronous */
#define STATUS_DSR          0x80

enum { EXPECT_MODE, EXPECT_SYNC1, EXPECT_SYNC2, EXPECT_COMMAND };

static bool is_sync(const I8251A *s)
{
    return s->expect != EXPECT_MODE && !(s->mode & MODE_FACTOR);
}

static unsigned sync_chars(const I8251A *s)
{
    return s->mode & MODE_SINGLE_SYNC ? 1 : 2;
}

static bool tx_enabled(const I8251A *s)
{
    return s->command & CMD_TX_ENABLE && s->end->inputs & RS232_CTS;
}

static uint8_t pin_levels(const I8251A *s)
{
    return (!s->tx_full && tx_enabled(s) ? I8251A_PIN_TXRDY : 0) |
           (s->status & STATUS_RX_READY ? I8251A_PIN_RXRDY : 0);
}

static void update_pins(void *opaque)
{
    I8251A *s = opaque;
    uint8_t pins = pin_levels(s);

    if (pins != s->pins) {
        s->pins = pins;
        s->pins_changed(s->opaque);
    }
}

/* A character that was enabled once is always sent (IO8 2.2.5.2) */
static void update_tx(I8251A *s)
{
    s->tx_committed |= s->tx_full && tx_enabled(s);
    update_pins(s);
    rs232_tx_kick(s->end);
}

static Rs232Config line_config(const I8251A *s)
{
    Rs232Config c = {
        .format = { .data_bits = 8, .stop_halves = 2 },
        .outputs = (s->command & CMD_DTR ? RS232_DTR : 0) |
                   (s->command & CMD_RTS ? RS232_RTS : 0),
        .tx_break = s->command & CMD_BREAK,
        .listening = s->command & CMD_RX_ENABLE,
        /* No board wires SYNDET as an input, so external sync never comes */
        .sync_chars = s->mode & MODE_EXTERNAL_SYNC ? 0 : sync_chars(s),
        .sync = { s->sync[0], s->sync[1] },
    };
    uint64_t out_ps = s->clock_to_cable ? s->baud_ps : 0;
    unsigned factor = 0;

    if (s->expect != EXPECT_MODE) {
        c.format = rs232_usart_format(s->mode, &factor);
    }
    c.tx = s->txc_from_cable ? (Rs232Clock) { .factor = factor } :
           (Rs232Clock) { .bit_ps = s->baud_ps * factor, .out_ps = out_ps };
    c.rx = s->rxc_from_cable ? (Rs232Clock) { .factor = factor } :
           (Rs232Clock) { .bit_ps = s->baud_ps * factor, .out_ps = out_ps };
    return c;
}

void i8251a_clock_changed(I8251A *s)
{
    Rs232Config config = line_config(s);

    rs232_configure(s->end, &config);
    update_tx(s);
}

static int tx_next(void *opaque)
{
    I8251A *s = opaque;
    /* Two sync characters are filled in as a pair */
    bool mid_fill = s->tx_fill && s->tx_fill < sync_chars(s);

    if (s->tx_committed && !mid_fill) {
        s->tx_full = s->tx_committed = false;
        s->tx_running = is_sync(s);
        s->tx_fill = 0;
        return s->tx_data;
    }
    s->tx_running &= tx_enabled(s) || mid_fill;
    if (!s->tx_running) {
        s->tx_fill = 0;
        return -1;
    }
    s->tx_fill = mid_fill + 1;
    return s->sync[mid_fill] | RS232_TX_UNPROMPTED;
}

static bool rx_full(void *opaque)
{
    I8251A *s = opaque;

    return s->status & STATUS_RX_READY;
}

static bool ends_sync(const I8251A *s, uint8_t data)
{
    uint8_t mask = MAKE_64BIT_MASK(0, s->end->config.format.data_bits);

    if (s->mode & MODE_SINGLE_SYNC) {
        return data == (s->sync[0] & mask);
    }
    return s->rx_last == (s->sync[0] & mask) && data == (s->sync[1] & mask);
}

static void rx_char(void *opaque, unsigned ch)
{
    I8251A *s = opaque;

    if (ch & RS232_RX_SYNC) {
        s->status |= STATUS_SYNDET;
        s->rx_last = ~s->sync[0];
        return;
    }
    if (is_sync(s) && ends_sync(s, ch)) {
        s->status |= STATUS_SYNDET;
    }
    if (ch & RS232_RX_OVERRUN || s->status & STATUS_RX_READY) {
        s->status |= STATUS_OVERRUN;
    }
    s->status |= (ch & RS232_RX_PARITY ? STATUS_PARITY : 0) |
                 (ch & RS232_RX_FRAMING ? STATUS_FRAMING : 0) | STATUS_RX_READY;
    s->rx_last = s->rx_data = ch;
    update_pins(s);
}

static void inputs_changed(void *opaque, unsigned changed)
{
    update_tx(opaque);
}

static const Rs232EndOps i8251a_end_ops = {
    .tx_next = tx_next,
    .tx_changed = update_pins,
    .rx_full = rx_full,
    .rx_char = rx_char,
    .inputs_changed = inputs_changed,
};

static uint8_t read_status(I8251A *s)
{
    uint8_t status = s->status;
    bool shifting = rs232_tx_busy(s->end) && !s->tx_fill;
    /* A character written to a disabled transmitter leaves TxEMPTY high */
    bool waiting = s->tx_committed ||
                   (s->tx_full && s->command & CMD_TX_ENABLE);

    s->status &= ~STATUS_SYNDET;
    if (s->expect == EXPECT_COMMAND && !is_sync(s) &&
        rs232_rx_in_break(s->end, 2)) {
        status |= STATUS_SYNDET;
    }
    return status | (s->tx_full ? 0 : STATUS_TX_READY) |
           (shifting || waiting ? 0 : STATUS_TX_EMPTY) |
           (s->end->inputs & RS232_DSR ? STATUS_DSR : 0);
}

uint8_t i8251a_read(I8251A *s, bool control)
{
    uint8_t value = s->rx_data;

    if (control) {
        value = read_status(s);
    } else {
        s->status &= ~STATUS_RX_READY;
        update_pins(s);
        rs232_rx_taken(s->end);
    }
    trace_i8251a_read(s->end->name, control, value);
    return value;
}

static void write_mode(I8251A *s, uint8_t value)
{
    s->mode = value;
    s->expect = value & MODE_FACTOR ? EXPECT_COMMAND : EXPECT_SYNC1;
    if (value & MODE_FACTOR && !(value & MODE_STOP)) {
        qemu_log_mask(LOG_GUEST_ERROR, "%s: 8251A mode 0x%02x has an invalid "
                      "number of stop bits\n", s->end->name, value);
    }
}

static void write_command(I8251A *s, uint8_t value)
{
    if (value & CMD_RESET) {
        i8251a_reset(s);
        return;
    }
    s->command = value & ~(CMD_ERROR_RESET | CMD_HUNT);
    if (value & CMD_ERROR_RESET) {
        s->status &= ~(STATUS_PARITY | STATUS_OVERRUN | STATUS_FRAMING);
    }
    if (!(value & CMD_RX_ENABLE)) {
        s->status &= ~STATUS_RX_READY;
        rs232_rx_flush(s->end);
    }
    if (value & CMD_HUNT) {
        rs232_rx_hunt(s->end);
    }
}

static void write_control(I8251A *s, uint8_t value)
{
    switch (s->expect) {
    case EXPECT_MODE:
        write_mode(s, value);
        break;
    case EXPECT_SYNC1:
        s->sync[0] = value;
        s->expect = sync_chars(s) == 1 ? EXPECT_COMMAND : EXPECT_SYNC2;
        break;
    case EXPECT_SYNC2:
        s->sync[1] = value;
        s->expect = EXPECT_COMMAND;
        break;
    default:
        write_command(s, value);
    }
    i8251a_clock_changed(s);
}

static void write_data(I8251A *s, uint8_t value)
{
    if (s->expect != EXPECT_COMMAND) {
        qemu_log_mask(LOG_GUEST_ERROR, "%s: data written to an 8251A that has "
                      "no mode yet\n", s->end->name);
        return;
    }
    if (s->tx_full) {
        qemu_log_mask(LOG_GUEST_ERROR, "%s: data written to the 8251A while "
                      "TxRDY is low\n", s->end->name);
    }
    s->tx_data = value;
    s->tx_full = true;
    update_tx(s);
}

/* In periods of CLK: A.C. characteristics, note 4, and IO8 2.2.4 */
static unsigned recovery_clocks(const I8251A *s)
{
    return s->expect != EXPECT_COMMAND ? 6 : is_sync(s) ? 16 : 8;
}

void i8251a_write(I8251A *s, bool control, uint8_t value)
{
    bool timed = s->end->device_timing != RS232_TIMING_TURBO;

    trace_i8251a_write(s->end->name, control, value);
    if (timed && rs232_now() < s->recovered) {
        qemu_log_mask(LOG_GUEST_ERROR, "%s: 8251A written %" PRId64 " ns "
                      "before the end of its write recovery time\n",
                      s->end->name, s->recovered - rs232_now());
    }
    if (control) {
        write_control(s, value);
    } else {
        write_data(s, value);
    }
    if (timed) {
        s->recovered = rs232_now() + recovery_clocks(s) * s->clk_ps / 1000;
    }
}

void i8251a_reset(I8251A *s)
{
    s->expect = EXPECT_MODE;
    s->mode = s->command = s->status = s->tx_fill = 0;
    s->tx_full = s->tx_committed = s->tx_running = false;
    s->recovered = 0;
    rs232_end_reset(s->end);
    rs232_rx_hunt(s->end);
    i8251a_clock_changed(s);
}

void i8251a_init(I8251A *s, Rs232End *end, void (*pins_changed)(void *),
                 void *opaque)
{
    s->end = end;
    s->pins_changed = pins_changed;
    s->opaque = opaque;
    rs232_end_init(end, &i8251a_end_ops, s);
    end->not_wired |= RS232_DCD | RS232_RI;
}

static int i8251a_post_load(void *opaque, int version_id)
{
    I8251A *s = opaque;

    if (s->tx_running && !is_sync(s)) {
        return -EINVAL;
    }
    s->end->config = line_config(s);
    s->pins = pin_levels(s);
    s->recovered = 0;
    return 0;
}

const VMStateDescription vmstate_i8251a = {
    .name = "i8251a",
    .post_load = i8251a_post_load,
    .fields = (const VMStateField[]) {
        VMSTATE_UP_TO(expect, I8251A, EXPECT_COMMAND),
        VMSTATE_UINT8(mode, I8251A),
        VMSTATE_UINT8_ARRAY(sync, I8251A, 2),
        VMSTATE_UINT8(command, I8251A),
        VMSTATE_UINT8(status, I8251A),
        VMSTATE_UINT8(rx_data, I8251A),
        VMSTATE_UINT8(rx_last, I8251A),
        VMSTATE_UINT8(tx_data, I8251A),
        VMSTATE_BOOL(tx_full, I8251A),
        VMSTATE_BOOL(tx_committed, I8251A),
        VMSTATE_BOOL(tx_running, I8251A),
        VMSTATE_UP_TO(tx_fill, I8251A, 2),
        VMSTATE_END_OF_LIST()
    }
};
