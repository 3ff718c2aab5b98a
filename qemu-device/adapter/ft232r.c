/*
 * FTDI FT232R: the UART, its buffers and its vendor requests
 *
 * FTDI does not publish the requests. Linux's ftdi_sio is the reference, and
 * Documentation/usb.rst lists what is assumed.
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "qemu/bitops.h"
#include "qemu/timer.h"
#include "migration/vmstate.h"
#include "ft232r.h"
#include "../trace.h"

enum {
    REQ_RESET           = 0x00,
    REQ_MODEM           = 0x01,
    REQ_FLOW            = 0x02,
    REQ_DIVISOR         = 0x03,
    REQ_DATA            = 0x04,
    REQ_GET_STATUS      = 0x05,
    REQ_EVENT_CHAR      = 0x06,
    REQ_ERROR_CHAR      = 0x07,
    REQ_LATENCY         = 0x09,
    REQ_GET_LATENCY     = 0x0a,
    REQ_BIT_MODE        = 0x0b,
    REQ_GET_EEPROM      = 0x90,
};

enum { RESET_ALL, RESET_TX, RESET_RX };

/* The request's high byte has the same bits, and says which to change */
#define MODEM_DTR       0x01
#define MODEM_RTS       0x02
#define MODEM_BOTH      0x03

#define FLOW_RTS_CTS    0x01
#define FLOW_DTR_DSR    0x02
#define FLOW_XON_XOFF   0x04

#define DATA_BREAK      0x4000
#define CHAR_ENABLED    0x0100

/* The first status byte has the line's input bits in its high half */
#define STATUS_FULL_SPEED   0x0001
#define STATUS_OVERRUN      0x0200
#define STATUS_PARITY       0x0400
#define STATUS_FRAMING      0x0800
#define STATUS_BREAK        0x1000
#define STATUS_TX_EMPTY     0x2000
#define STATUS_TX_IDLE      0x4000

/* Linux reads the functions of the CBUS pins. None of these is a GPIO. */
#define EEPROM_CBUS         0x0a
#define EEPROM_CBUS_VALUE   0x1023

#define BASE_RATE           3000000
#define DIVISOR_9600        0x4138
#define DEFAULT_LATENCY_MS  16

#define PACKET_DATA     (FT232R_PACKET_SIZE - FT232R_STATUS_SIZE)
/* Flow control stops the far end while there is room for its FIFO */
#define RX_HIGH_WATER   (FT232R_RX_SIZE - 32)
#define RX_ERRORS       (RS232_RX_PARITY | RS232_RX_FRAMING | RS232_RX_BREAK | \
                         RS232_RX_OVERRUN)

static unsigned divisor_eighths(uint32_t divisor)
{
    static const uint8_t fractions[] = { 0, 4, 2, 1, 3, 5, 6, 7 };
    unsigned whole = extract32(divisor, 0, 14);

    /* Below 2 there are only 1 and 1.5, which are written as 0 and 1 */
    if (whole < 2) {
        return whole ? 12 : 8;
    }
    return 8 * whole + fractions[extract32(divisor, 14, 3)];
}

static bool rx_nearly_full(const Ft232r *s)
{
    return s->rx_count >= RX_HIGH_WATER;
}

static Rs232Config line_config(const Ft232r *s)
{
    unsigned parity = extract16(s->data, 8, 3);
    unsigned withheld = rx_nearly_full(s) ? s->flow : 0;
    Rs232Config c = {
        .format.data_bits = extract16(s->data, 0, 8) == 7 ? 7 : 8,
        .format.parity = parity <= RS232_PARITY_SPACE ? parity : 0,
        .format.stop_halves = 2 + MIN(extract16(s->data, 11, 3), 2),
        .tx.bit_ps = rs232_period(8 * BASE_RATE, divisor_eighths(s->divisor)),
        .tx_break = s->data & DATA_BREAK,
        .listening = s->powered,
        .unattended = !s->attended,
    };

    c.rx = c.tx;
    if (s->modem & MODEM_DTR && !(withheld & FLOW_DTR_DSR)) {
        c.outputs |= RS232_DTR;
    }
    if (s->modem & MODEM_RTS && !(withheld & FLOW_RTS_CTS)) {
        c.outputs |= RS232_RTS;
    }
    return c;
}

static void configure(Ft232r *s)
{
    Rs232Config config = line_config(s);

    rs232_configure(s->end, &config);
}

bool ft232r_packet_due(const Ft232r *s)
{
    return s->flush || s->rx_count >= PACKET_DATA;
}

static unsigned tx_room(const Ft232r *s)
{
    return FT232R_TX_SIZE - s->tx_count;
}

static void notify(Ft232r *s)
{
    if ((s->in_waiting && ft232r_packet_due(s)) ||
        (s->out_waiting && tx_room(s) >= FT232R_PACKET_SIZE)) {
        s->ready(s->opaque);
    }
}

/*
 * A real chip restarts its latency timer with every packet, and sends an empty
 * one each time that the timer runs out. Those would keep an idle guest awake,
 * so the model leaves them out, and computes where the timer would be by now.
 */
static void start_timeout(Ft232r *s)
{
    int64_t period = MAX(s->latency_ms, 1) * SCALE_MS;
    int64_t elapsed = MAX(rs232_now() - s->last_packet, 0);

    rs232_event_set(&s->timeout, rs232_now() + period - elapsed % period, 0);
}

static void timeout(void *opaque)
{
    Ft232r *s = opaque;

    s->flush |= s->rx_count > 0;
    notify(s);
}

static bool tx_stopped(const Ft232r *s)
{
    return s->got_xoff ||
           (s->flow & FLOW_RTS_CTS && !(s->end->inputs & RS232_CTS)) ||
           (s->flow & FLOW_DTR_DSR && !(s->end->inputs & RS232_DSR));
}

static int tx_next(void *opaque)
{
    Ft232r *s = opaque;
    uint8_t ch;

    if (s->flow & FLOW_XON_XOFF && s->sent_xoff != rx_nearly_full(s)) {
        s->sent_xoff = !s->sent_xoff;
        return s->sent_xoff ? s->xoff : s->xon;
    }
    if (!s->tx_count || tx_stopped(s)) {
        return -1;
    }
    ch = s->tx[s->tx_head];
    s->tx_head = (s->tx_head + 1) % FT232R_TX_SIZE;
    s->tx_count--;
    notify(s);
    return ch;
}

static unsigned tx_unseen(void *opaque)
{
    Ft232r *s = opaque;
    int until_room = FT232R_PACKET_SIZE - tx_room(s);

    if (tx_stopped(s)) {
        return 0;
    }
    return s->out_waiting ? MAX(until_room - 1, 0) : s->tx_count;
}

static bool rx_full(void *opaque)
{
    Ft232r *s = opaque;

    return s->rx_count == FT232R_RX_SIZE;
}

static void rx_store(Ft232r *s, unsigned ch)
{
    if (rx_full(s)) {
        s->rx[FT232R_RX_SIZE - 1] |= RS232_RX_OVERRUN;
        s->flush = true;
        return;
    }
    s->rx[s->rx_count++] = ch;
    if (ch & RX_ERRORS || s->event_char == (CHAR_ENABLED | ch)) {
        s->flush = true;
    } else if (!s->flush && !rs232_event_pending(&s->timeout)) {
        start_timeout(s);
    }
    if (s->flow && s->rx_count == RX_HIGH_WATER) {
        configure(s);
    }
}

static void rx_char(void *opaque, unsigned ch)
{
    Ft232r *s = opaque;

    rx_store(s, ch);
    if (s->flow & FLOW_XON_XOFF && (ch == s->xon || ch == s->xoff)) {
        s->got_xoff = ch != s->xon;
        rs232_tx_kick(s->end);
    }
    notify(s);
}

static unsigned rx_unseen(void *opaque)
{
    Ft232r *s = opaque;

    /* Any character could stop or start the transmitter */
    if (s->flow & FLOW_XON_XOFF && s->tx_count) {
        return 0;
    }
    if (!s->attended && !s->flow) {
        return UINT_MAX;
    }
    if (!s->in_waiting) {
        return MAX(RX_HIGH_WATER - 1 - s->rx_count, 0);
    }
    /* Any character could end the packet, or start the timer */
    if (s->event_char & CHAR_ENABLED || !rs232_event_pending(&s->timeout)) {
        return 0;
    }
    return MAX(PACKET_DATA - 1 - s->rx_count, 0);
}

static void inputs_changed(void *opaque, unsigned changed)
{
    Ft232r *s = opaque;

    s->flush = true;
    notify(s);
}

static void finalize(void *opaque)
{
    Ft232r *s = opaque;

    rs232_event_cancel(&s->timeout);
}

static const Rs232EndOps ft232r_end_ops = {
    .tx_next = tx_next,
    .rx_full = rx_full,
    .rx_char = rx_char,
    .inputs_changed = inputs_changed,
    .finalize = finalize,
    .tx_unseen = tx_unseen,
    .rx_unseen = rx_unseen,
};

static uint16_t status(const Ft232r *s)
{
    uint16_t value = STATUS_FULL_SPEED | s->end->inputs << 4;

    if (!s->tx_count) {
        value |= STATUS_TX_EMPTY | (rs232_tx_busy(s->end) ? 0 : STATUS_TX_IDLE);
    }
    return value;
}

static uint16_t error_status(unsigned ch)
{
    uint16_t value = ch & RS232_RX_OVERRUN ? STATUS_OVERRUN : 0;

    if (ch & RS232_RX_BREAK) {
        return value | STATUS_BREAK;
    }
    return value | (ch & RS232_RX_PARITY ? STATUS_PARITY : 0) |
           (ch & RS232_RX_FRAMING ? STATUS_FRAMING : 0);
}

/* An error flag covers its whole packet, so a bad character travels alone */
static unsigned packet_chars(const Ft232r *s, unsigned limit)
{
    unsigned n = 0;

    limit = MIN(limit, s->rx_count);
    while (n < limit && !(s->rx[n] & RX_ERRORS)) {
        n++;
    }
    return MAX(n, MIN(limit, 1));
}

/* Drop the first @n characters, and let in those that the line has held */
static void rx_remove(Ft232r *s, unsigned n)
{
    bool was_nearly_full = rx_nearly_full(s);

    s->rx_count -= n;
    memmove(s->rx, s->rx + n, s->rx_count * sizeof(s->rx[0]));
    if (s->flow && was_nearly_full) {
        configure(s);
    }
    rs232_rx_taken(s->end);
}

/* A closed port must not hold its far end back */
static void attend(Ft232r *s, bool attended)
{
    if (s->attended != attended) {
        s->attended = attended;
        configure(s);
    }
}

unsigned ft232r_packet_in(Ft232r *s, uint8_t *packet, unsigned size)
{
    unsigned n;

    attend(s, true);
    s->in_waiting = !ft232r_packet_due(s);
    if (s->in_waiting) {
        return 0;
    }

    n = packet_chars(s, MIN(size - FT232R_STATUS_SIZE, PACKET_DATA));
    stw_le_p(packet, status(s) | (n ? error_status(s->rx[0]) : 0));
    for (unsigned i = 0; i < n; i++) {
        packet[FT232R_STATUS_SIZE + i] = s->rx[i];
    }
    trace_ft232r_packet_in(s->end->name, lduw_le_p(packet), n);

    s->flush &= n < s->rx_count;
    s->last_packet = rs232_now();
    start_timeout(s);
    rx_remove(s, n);
    return FT232R_STATUS_SIZE + n;
}

void ft232r_stop_in(Ft232r *s)
{
    s->in_waiting = false;
    attend(s, false);
}

void ft232r_stop_out(Ft232r *s)
{
    s->out_waiting = false;
}

bool ft232r_packet_out(Ft232r *s, const uint8_t *packet, unsigned length)
{
    s->out_waiting = length > tx_room(s);
    if (s->out_waiting) {
        return false;
    }
    trace_ft232r_packet_out(s->end->name, length);
    for (unsigned i = 0; i < length; i++) {
        s->tx[(s->tx_head + s->tx_count++) % FT232R_TX_SIZE] = packet[i];
    }
    rs232_tx_kick(s->end);
    return true;
}

static void set_flow(Ft232r *s, uint8_t flow)
{
    s->flow = flow;
    if (!(flow & FLOW_XON_XOFF)) {
        s->got_xoff = s->sent_xoff = false;
    }
}

/* Linux sends RESET_ALL at each open. DTR and RTS stay, or -hupcl would fail */
static void purge(Ft232r *s, unsigned what)
{
    if (what != RESET_RX) {
        s->tx_count = 0;
    }
    if (what != RESET_TX) {
        s->rx_count = 0;
        rs232_rx_flush(s->end);
    }
    if (what == RESET_ALL) {
        set_flow(s, 0);
        s->event_char = 0;
        /* The driver learns the modem inputs from the first packet */
        s->flush = true;
    }
}

static void set_modem(Ft232r *s, unsigned mask, unsigned levels)
{
    s->modem = (s->modem & ~mask) | (levels & mask);
    /* A throttled port has no transfer to cancel, so only this shows a close */
    if (mask == MODEM_BOTH && !s->modem && !s->in_waiting) {
        s->attended = false;
    }
}

bool ft232r_set(Ft232r *s, uint8_t request, uint16_t value, uint16_t index)
{
    trace_ft232r_set(s->end->name, request, value, index);
    switch (request) {
    case REQ_RESET:
        if (value > RESET_RX) {
            return false;
        }
        purge(s, value);
        break;
    case REQ_MODEM:
        set_modem(s, value >> 8 & MODEM_BOTH, value);
        break;
    case REQ_FLOW:
        s->xon = value;
        s->xoff = value >> 8;
        set_flow(s, index >> 8);
        break;
    case REQ_DIVISOR:
        s->divisor = deposit32(value, 16, 1, index);
        break;
    case REQ_DATA:
        s->data = value;
        break;
    case REQ_EVENT_CHAR:
        s->event_char = value & (CHAR_ENABLED | UINT8_MAX);
        break;
    case REQ_LATENCY:
        s->latency_ms = value;
        start_timeout(s);
        break;
    case REQ_ERROR_CHAR:
    case REQ_BIT_MODE:
        /* These are not modelled, so they can only be turned off */
        return !(value >> 8);
    default:
        return false;
    }
    configure(s);
    notify(s);
    return true;
}

bool ft232r_get(Ft232r *s, uint8_t request, uint16_t index, uint16_t *reply,
                unsigned *length)
{
    *length = sizeof(*reply);
    switch (request) {
    case REQ_GET_STATUS:
        *reply = status(s);
        return true;
    case REQ_GET_LATENCY:
        *reply = s->latency_ms;
        *length = sizeof(s->latency_ms);
        return true;
    case REQ_GET_EEPROM:
        *reply = EEPROM_CBUS_VALUE;
        return index == EEPROM_CBUS;
    default:
        return false;
    }
}

void ft232r_reset(Ft232r *s, bool powered)
{
    s->powered = powered;
    s->attended = s->in_waiting = s->out_waiting = false;
    s->divisor = DIVISOR_9600;
    s->data = 8;
    s->modem = 0;
    s->latency_ms = DEFAULT_LATENCY_MS;
    rs232_event_cancel(&s->timeout);
    purge(s, RESET_ALL);
    rs232_end_reset(s->end);
    configure(s);
}

void ft232r_init(Ft232r *s, Rs232End *end, void (*ready)(void *), void *opaque)
{
    s->end = end;
    s->ready = ready;
    s->opaque = opaque;
    end->fast = true;
    rs232_event_init(&s->timeout, timeout, s);
    s->timeout.uncounted = true;
    rs232_end_init(end, &ft232r_end_ops, s);
}

static int ft232r_post_load(void *opaque, int version_id)
{
    Ft232r *s = opaque;

    /* The host controller starts its transfers again */
    s->in_waiting = s->out_waiting = false;
    s->end->config = line_config(s);
    return 0;
}

const VMStateDescription vmstate_ft232r = {
    .name = "ft232r",
    .post_load = ft232r_post_load,
    .fields = (const VMStateField[]) {
        VMSTATE_BOOL(powered, Ft232r),
        VMSTATE_BOOL(attended, Ft232r),
        VMSTATE_UINT32(divisor, Ft232r),
        VMSTATE_UINT16(data, Ft232r),
        VMSTATE_UINT16(event_char, Ft232r),
        VMSTATE_UP_TO(modem, Ft232r, MODEM_BOTH),
        VMSTATE_UINT8(flow, Ft232r),
        VMSTATE_UINT8(xon, Ft232r),
        VMSTATE_UINT8(xoff, Ft232r),
        VMSTATE_UINT8(latency_ms, Ft232r),

        VMSTATE_UINT16_ARRAY(rx, Ft232r, FT232R_RX_SIZE),
        VMSTATE_UP_TO(rx_count, Ft232r, FT232R_RX_SIZE),
        VMSTATE_BOOL(flush, Ft232r),
        VMSTATE_RS232_TIME(last_packet, Ft232r),
        VMSTATE_RS232_EVENT(timeout, Ft232r),

        VMSTATE_UINT8_ARRAY(tx, Ft232r, FT232R_TX_SIZE),
        VMSTATE_UP_TO(tx_head, Ft232r, FT232R_TX_SIZE - 1),
        VMSTATE_UP_TO(tx_count, Ft232r, FT232R_TX_SIZE),
        VMSTATE_BOOL(got_xoff, Ft232r),
        VMSTATE_BOOL(sent_xoff, Ft232r),
        VMSTATE_END_OF_LIST()
    }
};
