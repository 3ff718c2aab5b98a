/*
 * National INS8250 UART, from appendices A and B of the WH8-47 manual, and the
 * NS16550A that fits its socket
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

/*
 * QEMU's 16550A cannot stand in for either. It has no line that takes time or
 * makes errors, and its loopback sets no delta bits and carries no break.
 *
 * With the FIFOs on, @rbr and @thr are their heads, and the rest queue behind.
 */

#include "qemu/osdep.h"
#include "qemu/bitops.h"
#include "qemu/error-report.h"
#include "qemu/log.h"
#include "qemu/timer.h"
#include "migration/vmstate.h"
#include "ins8250.h"
#include "../common/choice.h"
#include "../trace.h"

enum {
    REG_DATA, REG_IER, REG_IIR, REG_LCR, REG_MCR, REG_LSR, REG_MSR, REG_SCR,
    REG_FCR = REG_IIR,
};

#define IER_RX          0x01
#define IER_THRE        0x02
#define IER_LINE        0x04
#define IER_MODEM       0x08
#define IER_ALL         0x0f

#define IIR_MODEM       0x00
#define IIR_NONE        0x01
#define IIR_THRE        0x02
#define IIR_RX          0x04
#define IIR_LINE        0x06
#define IIR_TIMEOUT     0x0c
#define IIR_FIFOS       0xc0

#define FCR_ENABLE      0x01
#define FCR_CLEAR_RX    0x02
#define FCR_CLEAR_TX    0x04
#define FCR_TRIGGER     0xc0

#define LCR_LENGTH      0x03
#define LCR_STOP        0x04
#define LCR_PARITY      0x08
#define LCR_BREAK       0x40
#define LCR_DLAB        0x80

#define MCR_DTR         0x01
#define MCR_RTS         0x02
#define MCR_OUT1        0x04
#define MCR_OUT2        0x08
#define MCR_LOOP        0x10
#define MCR_ALL         0x1f

#define LSR_DR          0x01
#define LSR_OE          0x02
#define LSR_PE          0x04
#define LSR_FE          0x08
#define LSR_BI          0x10
#define LSR_THRE        0x20
#define LSR_TSRE        0x40
#define LSR_FIFO_ERROR  0x80
#define LSR_CHAR_ERRORS 0x1c
#define LSR_ERRORS      0x1e
#define LSR_WRITABLE    0x3f

/* The line's input bits are in the order of the MSR's halves */
#define MSR_DELTAS      0x0f

/* Interrupts that stay off for this long and a frame mean a closed port */
#define CLOSE_NS        (5 * SCALE_MS)

#define TIMEOUT_FRAMES  4

/* The divisor's extension has bits 17 and 16 on top, and 64ths below them */
#define FRACTION_BITS   6

static const char *const chip_words[] = {
    [INS8250_CHIP_8250] = "8250",
    [INS8250_CHIP_16550A] = "16550a",
};

const PropertyInfo ins8250_prop_chip =
    S100_CHOICE("Ins8250Chip", "8250, or 16550a in its socket", chip_words);

static bool is_16550a(const Ins8250 *s)
{
    return s->chip == INS8250_CHIP_16550A;
}

static bool fifos_on(const Ins8250 *s)
{
    return s->fcr & FCR_ENABLE;
}

/* Is there room behind the head of this FIFO? */
static bool queue_has_room(const Ins8250 *s, const Ins8250Queue *q)
{
    return fifos_on(s) && q->count < ARRAY_SIZE(q->chars);
}

static unsigned queue_pop(Ins8250Queue *q)
{
    unsigned ch = q->chars[0];

    memmove(q->chars, q->chars + 1, --q->count * sizeof(q->chars[0]));
    return ch;
}

static unsigned rx_level(const Ins8250 *s)
{
    return s->lsr & LSR_DR ? 1 + s->rx_queue.count : 0;
}

static unsigned rx_trigger(const Ins8250 *s)
{
    static const uint8_t levels[] = { 1, 4, 8, 14 };

    return levels[extract8(s->fcr, 6, 2)];
}

static bool rx_timed_out(const Ins8250 *s)
{
    return s->lsr & LSR_DR && !rs232_event_pending(&s->timeout);
}

/* In turbo a frame takes no time, so the timeout takes none either */
static void restart_timeout(Ins8250 *s)
{
    int64_t due = RS232_NEVER;

    if (fifos_on(s) && s->lsr & LSR_DR &&
        s->end->timing != RS232_TIMING_TURBO) {
        due = rs232_now() + TIMEOUT_FRAMES * rs232_rx_frame_ns(s->end);
    }
    rs232_event_set(&s->timeout, due, 0);
}

static uint8_t iir(const Ins8250 *s)
{
    if (s->ier & IER_LINE && s->lsr & LSR_ERRORS) {
        return IIR_LINE;
    }
    if (s->ier & IER_RX && rx_level(s) >= rx_trigger(s)) {
        return IIR_RX;
    }
    if (s->ier & IER_RX && rx_timed_out(s)) {
        return IIR_TIMEOUT;
    }
    if (s->ier & IER_THRE && s->thre_pending) {
        return IIR_THRE;
    }
    return s->ier & IER_MODEM && s->msr & MSR_DELTAS ? IIR_MODEM : IIR_NONE;
}

static void update_irq(void *opaque)
{
    Ins8250 *s = opaque;
    bool level = iir(s) != IIR_NONE;

    if (level != s->intrpt) {
        s->intrpt = level;
        s->pins_changed(s->opaque);
    }
}

static void inputs_changed(void *opaque, unsigned unused)
{
    Ins8250 *s = opaque;
    unsigned in = s->end->inputs;
    unsigned changed;

    if (s->mcr & MCR_LOOP) {
        in = (s->mcr & MCR_DTR ? RS232_DSR : 0) |
             (s->mcr & MCR_RTS ? RS232_CTS : 0) |
             (s->mcr & MCR_OUT1 ? RS232_RI : 0) |
             (s->mcr & MCR_OUT2 ? RS232_DCD : 0);
    }
    /* Only the trailing edge of a ring counts */
    changed = (in ^ s->msr >> 4) & ~(in & RS232_RI);
    s->msr = in << 4 | (s->msr & MSR_DELTAS) | changed;
    update_irq(s);
}

static uint64_t bit_ps(const Ins8250 *s)
{
    uint32_t whole = s->divisor | (s->extension >> FRACTION_BITS) << 16;
    uint32_t parts = deposit32(whole << FRACTION_BITS, 0, FRACTION_BITS,
                               s->extension);

    /* A bit is 16 periods of the divided clock, and a period is 64 parts */
    return whole ? rs232_period(s->clock * (64 / 16), parts) : 0;
}

static Rs232Config line_config(const Ins8250 *s)
{
    Rs232Config c = {
        .format.data_bits = 5 + (s->lcr & LCR_LENGTH),
        .format.stop_halves = 2,
        .tx.bit_ps = bit_ps(s),
        .tx_break = s->lcr & LCR_BREAK,
        .listening = true,
        .unattended = !s->is_open,
        .loop = s->mcr & MCR_LOOP,
    };

    c.rx = c.tx;
    if (s->lcr & LCR_STOP) {
        c.format.stop_halves = s->lcr & LCR_LENGTH ? 4 : 3;
    }
    if (s->lcr & LCR_PARITY) {
        c.format.parity = RS232_PARITY_ODD + extract8(s->lcr, 4, 2);
    }
    if (!c.loop) {
        c.outputs = (s->mcr & MCR_DTR ? RS232_DTR : 0) |
                    (s->mcr & MCR_RTS ? RS232_RTS : 0);
    }
    return c;
}

static void configure(Ins8250 *s)
{
    Rs232Config config = line_config(s);

    rs232_configure(s->end, &config);
}

/*
 * The receiver cannot be disabled, but a closed port must not hold its far end
 * back. So the port counts as open from when it is set up until software has
 * turned all of its interrupts off and has stopped reading it. This decides
 * only whether the sender waits.
 */
static void mark_open(Ins8250 *s, bool closing)
{
    int64_t until = rs232_now() + CLOSE_NS + rs232_rx_frame_ns(s->end);

    rs232_event_set(&s->close_timer, closing ? until : RS232_NEVER, 0);
    if (!s->is_open) {
        s->is_open = true;
        configure(s);
    }
}

static void mark_closed(void *opaque)
{
    Ins8250 *s = opaque;

    s->is_open = false;
    configure(s);
}

static void tx_clear(Ins8250 *s)
{
    s->tx_queue.count = 0;
    s->tx_full = false;
    s->lsr |= LSR_THRE;
    s->thre_pending = true;
}

static int tx_next(void *opaque)
{
    Ins8250 *s = opaque;
    int ch = s->tx_full ? s->thr : -1;

    if (s->tx_queue.count) {
        s->thr = queue_pop(&s->tx_queue);
    } else if (s->tx_full) {
        tx_clear(s);
    }
    return ch;
}

/* THRE rises when the last character of the FIFO starts */
static unsigned tx_unseen(void *opaque)
{
    Ins8250 *s = opaque;

    return s->tx_queue.count;
}

static bool rx_full(void *opaque)
{
    Ins8250 *s = opaque;

    return s->lsr & LSR_DR && !queue_has_room(s, &s->rx_queue);
}

static uint8_t char_errors(unsigned ch)
{
    return (ch & RS232_RX_PARITY ? LSR_PE : 0) |
           (ch & RS232_RX_FRAMING ? LSR_FE : 0) |
           (ch & RS232_RX_BREAK ? LSR_BI : 0);
}

/* A character's errors show in the LSR once it is the next to be read */
static void rx_load(Ins8250 *s, unsigned ch)
{
    s->rbr = ch;
    s->lsr |= char_errors(ch) | LSR_DR;
}

/* An overrun replaces the character in a buffer, but leaves a FIFO as it is */
static void rx_char(void *opaque, unsigned ch)
{
    Ins8250 *s = opaque;
    bool full = rx_full(s), timed_out = rx_timed_out(s);

    s->lsr |= full || ch & RS232_RX_OVERRUN ? LSR_OE : 0;
    if (!fifos_on(s) || !(s->lsr & LSR_DR)) {
        rx_load(s, ch);
    } else if (!full) {
        s->rx_queue.chars[s->rx_queue.count++] = ch;
    }
    /* Only a read ends a timeout that has happened */
    if (fifos_on(s) && !timed_out) {
        restart_timeout(s);
    }
    update_irq(s);
}

/* The next interrupt is for the trigger level, or else for an overrun */
static unsigned rx_unseen(void *opaque)
{
    Ins8250 *s = opaque;

    if (!fifos_on(s)) {
        return 0;
    }
    if (s->ier & IER_RX && rx_level(s) < rx_trigger(s) && !rx_timed_out(s)) {
        return rx_trigger(s) - rx_level(s) - 1;
    }
    return INS8250_FIFO_SIZE - rx_level(s);
}

/* The timeout shows only below the trigger, and if no character comes first */
static int64_t timeout_unseen(void *opaque)
{
    Ins8250 *s = opaque;

    return rx_level(s) >= rx_trigger(s) ||
           rs232_rx_ends_by(s->end, s->timeout.due) ? RS232_NEVER : 0;
}

static void finalize(void *opaque)
{
    Ins8250 *s = opaque;

    rs232_event_cancel(&s->close_timer);
    rs232_event_cancel(&s->timeout);
}

static const Rs232EndOps ins8250_end_ops = {
    .tx_next = tx_next,
    .tx_changed = update_irq,
    .rx_full = rx_full,
    .rx_char = rx_char,
    .tx_unseen = tx_unseen,
    .rx_unseen = rx_unseen,
    .inputs_changed = inputs_changed,
    .finalize = finalize,
};

static uint8_t read_data(Ins8250 *s)
{
    unsigned unseen = rx_unseen(s);
    uint8_t value = s->rbr;

    if (!s->is_open || rs232_event_pending(&s->close_timer)) {
        mark_open(s, true);
    }
    s->lsr &= ~LSR_DR;
    if (fifos_on(s)) {
        s->lsr &= ~LSR_CHAR_ERRORS;
        if (s->rx_queue.count) {
            rx_load(s, queue_pop(&s->rx_queue));
        }
        restart_timeout(s);
        /* A wake-up that is too early does no harm, so put it off just once */
        if (rx_unseen(s) < unseen || !rx_level(s)) {
            rs232_unseen_changed(s->end);
        }
    }
    update_irq(s);
    rs232_rx_taken(s->end);
    return value;
}

static uint8_t read_lsr(Ins8250 *s)
{
    uint8_t value = s->lsr, errors = s->lsr & LSR_CHAR_ERRORS;

    s->lsr &= ~LSR_ERRORS;
    for (unsigned i = 0; i < s->rx_queue.count; i++) {
        errors |= char_errors(s->rx_queue.chars[i]);
    }
    if (errors && fifos_on(s)) {
        value |= LSR_FIFO_ERROR;
    }
    /* On the 8250, this bit is for the shift register alone */
    if (!rs232_tx_busy(s->end) && !(is_16550a(s) && s->tx_full)) {
        value |= LSR_TSRE;
    }
    return value;
}

static uint8_t read_register(Ins8250 *s, unsigned reg)
{
    uint8_t value;

    switch (reg) {
    case REG_DATA:
        return read_data(s);
    case REG_IER:
        return s->ier;
    case REG_IIR:
        value = iir(s);
        s->thre_pending &= value != IIR_THRE;
        return value | (fifos_on(s) ? IIR_FIFOS : 0);
    case REG_LCR:
        return s->lcr;
    case REG_MCR:
        return s->mcr;
    case REG_LSR:
        return read_lsr(s);
    case REG_MSR:
        value = s->msr;
        s->msr &= ~MSR_DELTAS;
        return value;
    default:
        /* The 8250 has no scratch register (Heath test 1) */
        return is_16550a(s) ? s->scr : 0xff;
    }
}

static bool is_extension(const Ins8250 *s, unsigned reg)
{
    return s->extended && s->lcr & LCR_DLAB && reg == REG_SCR;
}

uint8_t ins8250_read(Ins8250 *s, unsigned reg)
{
    uint8_t value;

    if (s->lcr & LCR_DLAB && reg <= REG_IER) {
        value = extract16(s->divisor, 8 * reg, 8);
    } else if (is_extension(s, reg)) {
        value = s->extension;
    } else {
        value = read_register(s, reg);
        update_irq(s);
    }
    trace_ins8250_read(s->end->name, reg, value);
    return value;
}

static void write_data(Ins8250 *s, uint8_t value)
{
    bool room = !s->tx_full || queue_has_room(s, &s->tx_queue);

    if (!room || !s->end->config.tx.bit_ps) {
        qemu_log_mask(LOG_GUEST_ERROR, "%s: data written to the %s while %s\n",
                      s->end->name, is_16550a(s) ? "16550A" : "8250",
                      room ? "its divisor is 0" :
                      fifos_on(s) ? "its FIFO is full" : "THRE is low");
    }
    if (!fifos_on(s) || !s->tx_full) {
        s->thr = value;
    } else if (room) {
        s->tx_queue.chars[s->tx_queue.count++] = value;
    }
    s->tx_full = true;
    s->thre_pending = false;
    s->lsr &= ~LSR_THRE;
    update_irq(s);
    rs232_tx_kick(s->end);
    /* A burst has ended, though its first character may have left already */
    if (s->tx_queue.count >= INS8250_FIFO_SIZE - 2) {
        rs232_unseen_changed(s->end);
    }
}

static void write_fcr(Ins8250 *s, uint8_t value)
{
    /* The other bits count only with this one, and a change of it clears all */
    value = value & FCR_ENABLE ? value : 0;
    if ((value ^ s->fcr) & FCR_ENABLE) {
        value |= FCR_CLEAR_RX | FCR_CLEAR_TX;
    }
    s->fcr = value & (FCR_ENABLE | FCR_TRIGGER);
    if (value & FCR_CLEAR_TX) {
        tx_clear(s);
    }
    if (value & FCR_CLEAR_RX) {
        s->rx_queue.count = 0;
        s->lsr &= ~(LSR_DR | LSR_CHAR_ERRORS);
        restart_timeout(s);
        rs232_rx_taken(s->end);
    }
    rs232_event_replan(&s->timeout);
    rs232_unseen_changed(s->end);
}

static void write_ier(Ins8250 *s, uint8_t value)
{
    if (value & ~s->ier & IER_THRE && s->lsr & LSR_THRE) {
        s->thre_pending = true;
    }
    if (!value != !s->ier) {
        mark_open(s, !value);
    }
    /* The port is closing, so report a loss now and not to the next user */
    if (s->ier && !value && rs232_rx_take_loss(s->end)) {
        s->lsr |= LSR_OE;
    }
    s->ier = value;
    if (fifos_on(s)) {
        rs232_unseen_changed(s->end);
    }
}

/* Only the 8250 lets software force interrupts this way */
static void write_status(Ins8250 *s, unsigned reg, uint8_t value)
{
    if (reg == REG_MSR) {
        s->msr = (s->msr & ~MSR_DELTAS) | (value & MSR_DELTAS);
        return;
    }
    /* THRE can be set, but not cleared */
    s->lsr = (value & LSR_WRITABLE) | (s->lsr & LSR_THRE);
    s->thre_pending |= value & LSR_THRE;
    rs232_rx_taken(s->end);
}

static void write_register(Ins8250 *s, unsigned reg, uint8_t value)
{
    switch (reg) {
    case REG_DATA:
        write_data(s, value);
        break;
    case REG_IER:
        write_ier(s, value & IER_ALL);
        break;
    case REG_FCR:
        /* Software probes for FIFOs with this, so it is no error on an 8250 */
        if (is_16550a(s)) {
            write_fcr(s, value);
        }
        break;
    case REG_LCR:
        s->lcr = value;
        configure(s);
        mark_open(s, false);
        break;
    case REG_MCR:
        s->mcr = value & MCR_ALL;
        configure(s);
        inputs_changed(s, 0);
        break;
    default:
        if (is_16550a(s) && reg == REG_SCR) {
            s->scr = value;
        } else if (!is_16550a(s) && reg != REG_SCR) {
            write_status(s, reg, value);
        } else {
            qemu_log_mask(LOG_GUEST_ERROR,
                          "%s: the %s has no register to write at offset %u\n",
                          s->end->name, is_16550a(s) ? "16550A" : "8250", reg);
        }
    }
}

void ins8250_write(Ins8250 *s, unsigned reg, uint8_t value)
{
    trace_ins8250_write(s->end->name, reg, value);
    if (s->lcr & LCR_DLAB && reg <= REG_IER) {
        s->divisor = deposit32(s->divisor, 8 * reg, 8, value);
        configure(s);
    } else if (is_extension(s, reg)) {
        s->extension = value;
        configure(s);
    } else {
        write_register(s, reg, value);
        update_irq(s);
    }
}

/*
 * The divisor and the data registers keep their contents (table 4). The
 * extension does not, as software that knows nothing of it may come next.
 */
void ins8250_reset(Ins8250 *s)
{
    s->ier = s->lcr = s->mcr = s->fcr = s->extension = 0;
    s->rx_queue.count = s->tx_queue.count = 0;
    s->lsr = LSR_THRE;
    s->tx_full = s->thre_pending = s->is_open = false;
    rs232_event_cancel(&s->close_timer);
    rs232_event_cancel(&s->timeout);
    rs232_end_reset(s->end);
    configure(s);
    s->msr = s->end->inputs << 4;
    update_irq(s);
}

void ins8250_init(Ins8250 *s, Rs232End *end, void (*pins_changed)(void *),
                  void *opaque)
{
    s->end = end;
    s->pins_changed = pins_changed;
    s->opaque = opaque;
    rs232_event_init(&s->close_timer, mark_closed, s);
    rs232_event_init(&s->timeout, update_irq, s);
    s->timeout.unseen = timeout_unseen;
    s->timeout.uncounted = true;
    rs232_end_init(end, &ins8250_end_ops, s);
}

static int ins8250_pre_load(void *opaque)
{
    Ins8250 *s = opaque;

    rs232_event_cancel(&s->close_timer);
    s->extension = 0;
    s->loaded_16550a = false;
    return 0;
}

static int check_chip(void *opaque)
{
    Ins8250 *s = opaque;

    if (s->loaded_16550a != is_16550a(s)) {
        error_report("%s is a 16550A on one side only", s->end->name);
        return -EINVAL;
    }
    return 0;
}

static int ins8250_post_load(void *opaque, int version_id)
{
    Ins8250 *s = opaque;

    s->end->config = line_config(s);
    s->intrpt = iir(s) != IIR_NONE;
    return check_chip(s);
}

static bool close_needed(void *opaque)
{
    Ins8250 *s = opaque;

    return rs232_event_pending(&s->close_timer);
}

static const VMStateDescription vmstate_ins8250_close = {
    .name = "ins8250/leave",
    .needed = close_needed,
    .fields = (const VMStateField[]) {
        VMSTATE_RS232_EVENT(close_timer, Ins8250),
        VMSTATE_END_OF_LIST()
    }
};

static bool extension_needed(void *opaque)
{
    Ins8250 *s = opaque;

    return s->extension;
}

static int extension_pre_load(void *opaque)
{
    Ins8250 *s = opaque;

    if (!s->extended) {
        error_report("%s is overclocked on one side only", s->end->name);
        return -EINVAL;
    }
    return 0;
}

static const VMStateDescription vmstate_ins8250_extension = {
    .name = "ins8250/extension",
    .needed = extension_needed,
    .pre_load = extension_pre_load,
    .fields = (const VMStateField[]) {
        VMSTATE_UINT8(extension, Ins8250),
        VMSTATE_END_OF_LIST()
    }
};

static bool ns16550a_needed(void *opaque)
{
    return is_16550a(opaque);
}

static int ns16550a_pre_load(void *opaque)
{
    Ins8250 *s = opaque;

    s->loaded_16550a = true;
    return check_chip(s);
}

static bool fcr_valid(uint64_t fcr)
{
    return !fcr || (fcr & ~FCR_TRIGGER) == FCR_ENABLE;
}

static const VMStateDescription vmstate_ins8250_16550a = {
    .name = "ins8250/16550a",
    .needed = ns16550a_needed,
    .pre_load = ns16550a_pre_load,
    .fields = (const VMStateField[]) {
        VMSTATE_VALID(fcr, Ins8250, fcr_valid),
        VMSTATE_UINT8(scr, Ins8250),
        VMSTATE_UINT16_ARRAY(rx_queue.chars, Ins8250, INS8250_FIFO_SIZE - 1),
        VMSTATE_UP_TO(rx_queue.count, Ins8250, INS8250_FIFO_SIZE - 1),
        VMSTATE_UINT16_ARRAY(tx_queue.chars, Ins8250, INS8250_FIFO_SIZE - 1),
        VMSTATE_UP_TO(tx_queue.count, Ins8250, INS8250_FIFO_SIZE - 1),
        VMSTATE_RS232_EVENT(timeout, Ins8250),
        VMSTATE_END_OF_LIST()
    }
};

const VMStateDescription vmstate_ins8250 = {
    .name = "ins8250",
    .pre_load = ins8250_pre_load,
    .post_load = ins8250_post_load,
    .fields = (const VMStateField[]) {
        VMSTATE_UINT16(divisor, Ins8250),
        VMSTATE_UINT8(rbr, Ins8250),
        VMSTATE_UINT8(thr, Ins8250),
        VMSTATE_UP_TO(ier, Ins8250, IER_ALL),
        VMSTATE_UINT8(lcr, Ins8250),
        VMSTATE_UP_TO(mcr, Ins8250, MCR_ALL),
        VMSTATE_UP_TO(lsr, Ins8250, LSR_WRITABLE),
        VMSTATE_UINT8(msr, Ins8250),
        VMSTATE_BOOL(tx_full, Ins8250),
        VMSTATE_BOOL(thre_pending, Ins8250),
        VMSTATE_BOOL(is_open, Ins8250),
        VMSTATE_END_OF_LIST()
    },
    .subsections = (const VMStateDescription * const []) {
        &vmstate_ins8250_close,
        &vmstate_ins8250_extension,
        &vmstate_ins8250_16550a,
        NULL
    }
};
