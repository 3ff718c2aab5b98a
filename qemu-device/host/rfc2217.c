/*
 * RS-232 line: an RFC 2217 client as the far end of the cable
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "qemu/bitops.h"
#include "qemu/bswap.h"
#include "qemu/timer.h"
#include "qemu/units.h"
#include "host.h"
#include "../trace.h"

/* Telnet: RFC 854, 856, 857 and 858 */
enum { SE = 240, NOP, BREAK = 243, SB = 250, WILL, WONT, DO, DONT };
enum { OPT_BINARY = 0, OPT_ECHO = 1, OPT_SGA = 3, OPT_COM_PORT = 44 };

#define KNOWN_OPTIONS (BIT_ULL(OPT_BINARY) | BIT_ULL(OPT_SGA) | \
                       BIT_ULL(OPT_COM_PORT))

enum {
    COM_SIGNATURE,
    COM_RATE,
    COM_DATA_BITS,
    COM_PARITY,
    COM_STOP_BITS,
    COM_CONTROL,
    COM_LINE_STATE,
    COM_MODEM_STATE,
    COM_SUSPEND,
    COM_RESUME,
    COM_LINE_MASK,
    COM_MODEM_MASK,
    COM_PURGE,
    COM_FROM_SERVER = 100,
};

/* Each group of COM_CONTROL values starts with its query */
enum {
    CONTROL_FLOW, FLOW_NONE, FLOW_XON_XOFF, FLOW_HARDWARE,
    CONTROL_BREAK, BREAK_ON, BREAK_OFF,
    CONTROL_DTR, DTR_ON, DTR_OFF,
    CONTROL_RTS, RTS_ON, RTS_OFF,
    CONTROL_FLOW_IN, FLOW_IN_NONE, FLOW_IN_XON_XOFF, FLOW_IN_HARDWARE,
    FLOW_DCD, FLOW_IN_DTR, FLOW_DSR,
};

#define LINE_OVERRUN    0x02
#define LINE_PARITY     0x04
#define LINE_FRAMING    0x08
#define LINE_BREAK      0x10

#define PURGE_RECEIVE   0x01
#define PURGE_TRANSMIT  0x02

#define XON  0x11
#define XOFF 0x13

#define PROBE_NS NANOSECONDS_PER_SECOND

/* With this much output queued, the chip waits */
#define QUEUE_DATA_MAX  (4 * KiB)
/*
 * Replies cannot be held back at their source, so this much ends a suspension
 */
#define QUEUE_MAX       (256 * KiB)

typedef enum {
    IN_DATA,
    IN_COMMAND,
    IN_OPTION,
    IN_SUB,
    IN_SUB_COMMAND,
} ParseState;

typedef struct Session {
    ParseState parse;
    uint8_t verb;
    uint8_t sub[8];         /* no supported command is longer */
    uint8_t sub_len;
    uint64_t ours;          /* options that are on, or that we offered */
    uint64_t theirs;
    bool got_cr;            /* the last data byte was a CR */
    bool sent_cr;

    /* The client's latest settings, which may still wait behind its data */
    uint32_t setting[RS232_STEP__MAX];
    uint8_t flow;
    bool xoff;
    uint8_t line_mask;
    uint8_t modem_mask;
    bool notifying;
    uint8_t notified;       /* the inputs last reported to the client */
    Rs232Event probe;
    bool suspended;
    GByteArray *queue;      /* whole items that wait for h->output */
} Session;

/* The length of the data byte or command that starts at @pos in the queue */
static size_t item_length(const GByteArray *queue, size_t pos)
{
    const uint8_t *p = queue->data + pos;
    size_t left = queue->len - pos, n = 2;

    if (left < 2 || p[0] != IAC) {
        return 1;
    }
    if (p[1] == SB) {
        while (n + 1 < left && (p[n] != IAC || p[n + 1] != SE)) {
            n += p[n] == IAC ? 2 : 1;
        }
        n += 2;
    } else if (p[1] >= WILL && p[1] <= DONT) {
        n++;
    }
    return MIN(n, left);
}

static void send_queued(Rs232Host *h)
{
    Session *s = h->state;
    size_t pos = 0;

    if (s->queue->len >= QUEUE_MAX || !rs232_host_has_peer(h)) {
        s->suspended = false;
    }
    while (!s->suspended && pos < s->queue->len && rs232_host_can_write(h)) {
        size_t len = item_length(s->queue, pos);

        rs232_host_write(h, s->queue->data + pos, len);
        pos += len;
    }
    g_byte_array_remove_range(s->queue, 0, pos);
    h->rx_stopped = s->queue->len >= QUEUE_DATA_MAX;
}

static void send_item(Rs232Host *h, const uint8_t *item, size_t len)
{
    Session *s = h->state;

    g_byte_array_append(s->queue, item, len);
    send_queued(h);
}

/* Count the data bytes in the queue, and with @discard remove them */
static size_t rfc2217_unsent(Rs232Host *h, bool discard)
{
    GByteArray *queue = ((Session *)h->state)->queue;
    size_t count = 0, kept = 0, len;

    for (size_t pos = 0; pos < queue->len; pos += len) {
        len = item_length(queue, pos);
        if (len == 1 || queue->data[pos + 1] == IAC) {
            count++;
        } else if (discard) {
            memmove(queue->data + kept, queue->data + pos, len);
            kept += len;
        }
    }
    if (discard) {
        g_byte_array_set_size(queue, kept);
    }
    return count;
}

/* Drop what the chip has sent and the client has not been given */
static void purge_received(Rs232Host *h)
{
    Session *s = h->state;
    uint8_t batch[RS232_HOST_OUTPUT];

    /* Take back unwritten output, unless a write may have split a command */
    if (!h->out_watch) {
        size_t len = fifo8_num_used(&h->output);

        fifo8_pop_buf(&h->output, batch, len);
        g_byte_array_prepend(s->queue, batch, len);
    }
    if (rfc2217_unsent(h, true)) {
        s->sent_cr = false;
    }
    if (h->end.rx.held_count) {
        rs232_rx_flush(&h->end);
        send_queued(h);
        rs232_tx_kick(h->end.far);
    }
}

static void send_option(Rs232Host *h, uint8_t verb, uint8_t option)
{
    send_item(h, (uint8_t[]) { IAC, verb, option }, 3);
}

static void reply(Rs232Host *h, uint8_t command, const void *data, size_t len)
{
    uint8_t buf[RS232_HOST_REPLY_BURST / 2] = {
        IAC, SB, OPT_COM_PORT, command + COM_FROM_SERVER
    };
    size_t n = 4;

    for (const uint8_t *p = data; len--; p++) {
        if (*p == IAC) {
            buf[n++] = IAC;
        }
        buf[n++] = *p;
    }
    buf[n++] = IAC;
    buf[n++] = SE;
    send_item(h, buf, n);
}

static void reply_byte(Rs232Host *h, uint8_t command, uint8_t value)
{
    reply(h, command, &value, 1);
}

/* The modem state has the inputs' levels in bits 7-4, and changes in 3-0 */
static void notify_modem(Rs232Host *h, bool always)
{
    Session *s = h->state;
    uint8_t changed = h->end.inputs ^ s->notified;
    uint8_t state = h->end.inputs << 4 | changed;

    s->notified = h->end.inputs;
    if (always || (changed * 0x11 & s->modem_mask)) {
        reply_byte(h, COM_MODEM_STATE, state & s->modem_mask);
    }
}

static void rfc2217_changed(Rs232Host *h)
{
    Session *s = h->state;

    h->tx_stopped = rs232_host_has_peer(h) &&
        ((s->flow == FLOW_HARDWARE && !(h->end.inputs & RS232_CTS)) ||
         (s->flow == FLOW_XON_XOFF && s->xoff));
    send_queued(h);
    if (s->notifying && !h->rx_stopped && rs232_host_can_write(h)) {
        notify_modem(h, false);
    }
    if (!h->tx_stopped || h->reading) {
        rs232_event_cancel(&s->probe);
    } else if (s->probe.due > rs232_now() + PROBE_NS) {
        rs232_event_set(&s->probe, rs232_now() + PROBE_NS, 0);
    }
}

/*
 * If the client's own flow control has stopped a full backlog, its hang-up
 * would stay behind unread data for ever. A write detects that it has closed.
 */
static void probe(void *opaque)
{
    Rs232Host *h = opaque;

    if (rs232_host_can_write(h)) {
        rs232_host_write(h, (uint8_t[]) { IAC, NOP }, 2);
    }
    rfc2217_changed(h);
}

static void negotiate(Rs232Host *h, uint8_t verb, uint8_t option)
{
    Session *s = h->state;
    bool about_us = verb == DO || verb == DONT;
    bool wanted = verb == DO || verb == WILL;
    uint64_t *on = about_us ? &s->ours : &s->theirs;
    uint64_t bit = option < 64 ? BIT_ULL(option) : 0;
    /* The guest echoes. Agreeing to ECHO turns a telnet client's own off. */
    bool agreed = wanted &&
        bit & (KNOWN_OPTIONS | (about_us ? BIT_ULL(OPT_ECHO) : 0));

    /* Confirming what already holds would start a loop (RFC 854) */
    if (wanted != !!(*on & bit)) {
        *on = agreed ? *on | bit : *on & ~bit;
        send_option(h, about_us ? (agreed ? WILL : WONT) : (agreed ? DO : DONT),
                    option);
    }
    if (option == OPT_COM_PORT && agreed && !s->notifying) {
        s->notifying = true;
        s->notified = h->end.inputs;
        notify_modem(h, true);
    }
}

/* Apply @value if it is in range, and return the client's configuration */
static Rs232Config set(Rs232Host *h, Rs232Step step, uint32_t value,
                       uint32_t min, uint32_t max)
{
    Session *s = h->state;

    if (value >= min && value <= max) {
        s->setting[step] = value;
        rs232_host_step(h, step, value);
    }
    return rs232_host_config(h, s->setting);
}

static uint8_t control_output(Rs232Host *h, uint8_t value, uint8_t ask,
                              unsigned line)
{
    if (value != ask) {
        h->outputs = value == ask + 1 ? h->outputs | line : h->outputs & ~line;
        /* Apply it at once, or a pulse within one packet would be lost */
        rs232_host_update(h);
    }
    return ask + (h->outputs & line ? 1 : 2);
}

static uint8_t control(Rs232Host *h, uint8_t value)
{
    Session *s = h->state;

    switch (value) {
    case FLOW_NONE ... FLOW_HARDWARE:
        s->flow = value;
        s->xoff = false;
        rfc2217_changed(h);
        return value;
    case BREAK_ON:
    case BREAK_OFF:
        set(h, RS232_STEP_BREAK, value == BREAK_ON, 0, 1);
        return value;
    case CONTROL_BREAK:
        return s->setting[RS232_STEP_BREAK] ? BREAK_ON : BREAK_OFF;
    case CONTROL_DTR ... DTR_OFF:
        return control_output(h, value, CONTROL_DTR, RS232_DTR);
    case CONTROL_RTS ... RTS_OFF:
        return control_output(h, value, CONTROL_RTS, RS232_RTS);
    case CONTROL_FLOW_IN ... FLOW_IN_HARDWARE:
    case FLOW_IN_DTR:
        /*
         * Decline, as a client that does not read already makes the chip wait
         */
        return FLOW_IN_NONE;
    default:
        return s->flow;
    }
}

static void command_with_byte(Rs232Host *h, uint8_t command, uint8_t value)
{
    /* 1, 2 and 3 stand for one, two and one and a half stop bits */
    static const uint8_t to_halves[] = { 0, 2, 4, 3 };
    static const uint8_t from_halves[] = { 1, 1, 1, 3, 2 };
    Session *s = h->state;
    Rs232Config c;

    switch (command) {
    case COM_DATA_BITS:
        c = set(h, RS232_STEP_DATA_BITS, value, 5, 8);
        value = c.format.data_bits;
        break;
    case COM_PARITY:
        c = set(h, RS232_STEP_PARITY, value, 1, RS232_PARITY_SPACE + 1);
        value = c.format.parity + 1;
        break;
    case COM_STOP_BITS:
        value = value < ARRAY_SIZE(to_halves) ? to_halves[value] : 0;
        c = set(h, RS232_STEP_STOP_HALVES, value, 2, 4);
        value = from_halves[c.format.stop_halves];
        break;
    case COM_CONTROL:
        value = control(h, value);
        break;
    case COM_LINE_MASK:
        s->line_mask = value;
        break;
    case COM_MODEM_MASK:
        s->modem_mask = value;
        break;
    case COM_PURGE:
        if (value & PURGE_RECEIVE) {
            purge_received(h);
        }
        if (value & PURGE_TRANSMIT) {
            rs232_host_purge(h);
        }
        break;
    default:
        return;
    }
    reply_byte(h, command, value);
}

static void com_port_command(Rs232Host *h, uint8_t command,
                             const uint8_t *data, size_t len)
{
    static const char signature[] = "QEMU io8";
    Session *s = h->state;
    Rs232Config c;
    uint32_t rate;

    trace_rs232_rfc2217_command(h->end.name, command, len);
    switch (command) {
    case COM_SIGNATURE:
        if (!len) {
            reply(h, command, signature, strlen(signature));
        }
        break;
    case COM_RATE:
        if (len == sizeof(rate)) {
            c = set(h, RS232_STEP_RATE, ldl_be_p(data), 1, RS232_HOST_MAX_RATE);
            rate = s->setting[RS232_STEP_RATE] ?: rs232_rate(c.tx.bit_ps);
            reply(h, command, &(uint32_t) { cpu_to_be32(rate) }, sizeof(rate));
        }
        break;
    case COM_LINE_STATE:
        reply_byte(h, command, h->end.rx.spacing ? LINE_BREAK : 0);
        break;
    case COM_MODEM_STATE:
        notify_modem(h, true);
        break;
    case COM_SUSPEND:
        /* Earlier replies may be in the batch, and the client awaits them */
        rs232_chardev_flush_now(h);
        s->suspended = true;
        break;
    case COM_RESUME:
        s->suspended = false;
        send_queued(h);
        break;
    default:
        if (len == 1) {
            command_with_byte(h, command, data[0]);
        }
    }
}

/* Without BINARY, a CR that ends no line has a NUL after it (RFC 854) */
static void decode_data(Rs232Host *h, uint8_t byte)
{
    Session *s = h->state;

    if (byte || !s->got_cr) {
        rs232_host_step(h, RS232_STEP_DATA, byte);
    }
    s->got_cr = byte == '\r' && !(s->theirs & BIT_ULL(OPT_BINARY));
}

/* Send that NUL only with the next byte, as that may be a LF */
static void encode_data(Rs232Host *h, uint8_t byte)
{
    Session *s = h->state;
    bool binary = s->ours & BIT_ULL(OPT_BINARY);

    if (s->sent_cr && !binary && byte != '\n') {
        send_item(h, (uint8_t[]) { 0 }, 1);
    }
    s->sent_cr = byte == '\r' && !binary;
    send_item(h, (uint8_t[]) { byte, IAC }, byte == IAC ? 2 : 1);
}

static ParseState telnet_command(Rs232Host *h, uint8_t byte)
{
    Session *s = h->state;

    switch (byte) {
    case IAC:
        decode_data(h, IAC);
        break;
    case BREAK:
        rs232_host_step(h, RS232_STEP_BREAK, true);
        rs232_host_step(h, RS232_STEP_BREAK, s->setting[RS232_STEP_BREAK]);
        break;
    case SB:
        s->sub_len = 0;
        return IN_SUB;
    case WILL ... DONT:
        s->verb = byte;
        return IN_OPTION;
    }
    return IN_DATA;
}

static ParseState sub_byte(Session *s, uint8_t byte)
{
    if (s->sub_len < sizeof(s->sub)) {
        s->sub[s->sub_len++] = byte;
    }
    return IN_SUB;
}

static ParseState parse(Rs232Host *h, uint8_t byte)
{
    Session *s = h->state;

    switch (s->parse) {
    case IN_DATA:
        if (byte == IAC) {
            return IN_COMMAND;
        }
        decode_data(h, byte);
        return IN_DATA;
    case IN_COMMAND:
        return telnet_command(h, byte);
    case IN_OPTION:
        negotiate(h, s->verb, byte);
        return IN_DATA;
    case IN_SUB:
        return byte == IAC ? IN_SUB_COMMAND : sub_byte(s, byte);
    case IN_SUB_COMMAND:
        if (byte == IAC) {
            return sub_byte(s, byte);
        }
        if (byte != SE) {
            /* Drop a subnegotiation that has no end */
            return telnet_command(h, byte);
        }
        if (s->sub_len >= 2 && s->sub[0] == OPT_COM_PORT) {
            com_port_command(h, s->sub[1], s->sub + 2, s->sub_len - 2);
        }
        return IN_DATA;
    }
    g_assert_not_reached();
}

static void rfc2217_decode(Rs232Host *h, uint8_t byte)
{
    Session *s = h->state;

    s->parse = parse(h, byte);
}

static void rfc2217_encode(Rs232Host *h, unsigned ch)
{
    Session *s = h->state;
    uint8_t state = (ch & RS232_RX_OVERRUN ? LINE_OVERRUN : 0) |
                    (ch & RS232_RX_PARITY ? LINE_PARITY : 0) |
                    (ch & RS232_RX_FRAMING ? LINE_FRAMING : 0);

    if (ch & RS232_RX_BREAK) {
        state = LINE_BREAK;
    }
    if (s->notifying && state & s->line_mask) {
        reply_byte(h, COM_LINE_STATE, state & s->line_mask);
    }
    if (s->flow == FLOW_XON_XOFF && (ch == XON || ch == XOFF)) {
        s->xoff = ch == XOFF;
        rfc2217_changed(h);
        rs232_tx_kick(&h->end);
    } else if (!(ch & RS232_RX_BREAK)) {
        encode_data(h, ch);
    }
}

static void rfc2217_init(Rs232Host *h)
{
    Session *s = h->state;

    rs232_event_init(&s->probe, probe, h);
    s->queue = g_byte_array_new();
}

static void rfc2217_finalize(Rs232Host *h)
{
    Session *s = h->state;

    rs232_event_cancel(&s->probe);
    g_byte_array_unref(s->queue);
}

static void rfc2217_connect(Rs232Host *h)
{
    Session *s = h->state;

    rfc2217_finalize(h);
    *s = (Session) {
        .ours = BIT_ULL(OPT_BINARY),
        .theirs = BIT_ULL(OPT_BINARY),
        .flow = FLOW_NONE,
        /* The RFC starts with none, but common clients never set the mask */
        .line_mask = LINE_OVERRUN | LINE_PARITY | LINE_FRAMING | LINE_BREAK,
        .modem_mask = 0xff,
    };
    rfc2217_init(h);
    send_option(h, WILL, OPT_BINARY);
    send_option(h, DO, OPT_BINARY);
}

const Rs232Protocol rs232_protocol_rfc2217 = {
    .state_size = sizeof(Session),
    .has_commands = true,
    .init = rfc2217_init,
    .finalize = rfc2217_finalize,
    .connect = rfc2217_connect,
    .decode = rfc2217_decode,
    .encode = rfc2217_encode,
    .changed = rfc2217_changed,
    .unsent = rfc2217_unsent,
};
