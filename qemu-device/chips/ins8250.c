/*
 * National INS8250 UART, from appendices A and B of the WH8-47 manual
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

/*
 * QEMU's 16550A cannot stand in. It has a FIFO and a scratch register, and its
 * loopback sets no delta bits and carries no break.
 */

#include "qemu/osdep.h"
#include "qemu/bitops.h"
#include "qemu/log.h"
#include "qemu/timer.h"
#include "migration/vmstate.h"
#include "ins8250.h"
#include "../trace.h"

enum { REG_DATA, REG_IER, REG_IIR, REG_LCR, REG_MCR, REG_LSR, REG_MSR };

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
#define LSR_ERRORS      0x1e
#define LSR_WRITABLE    0x3f

/* The line's input bits are in the order of the MSR's halves */
#define MSR_DELTAS      0x0f

/* Interrupts that stay off for this long and a frame mean a closed port */
#define CLOSE_NS        (5 * SCALE_MS)

static uint8_t iir(const Ins8250 *s)
{
    if (s->ier & IER_LINE && s->lsr & LSR_ERRORS) {
        return IIR_LINE;
    }
    if (s->ier & IER_RX && s->lsr & LSR_DR) {
        return IIR_RX;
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

static Rs232Config line_config(const Ins8250 *s)
{
    Rs232Config c = {
        .format.data_bits = 5 + (s->lcr & LCR_LENGTH),
        .format.stop_halves = 2,
        .tx.bit_ps = rs232_period(s->clock, 16 * s->divisor),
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

static int tx_next(void *opaque)
{
    Ins8250 *s = opaque;

    if (!s->tx_full) {
        return -1;
    }
    s->tx_full = false;
    s->lsr |= LSR_THRE;
    s->thre_pending = true;
    return s->thr;
}

static bool rx_full(void *opaque)
{
    Ins8250 *s = opaque;

    return s->lsr & LSR_DR;
}

static void rx_char(void *opaque, unsigned ch)
{
    Ins8250 *s = opaque;

    s->lsr |= (ch & RS232_RX_OVERRUN || s->lsr & LSR_DR ? LSR_OE : 0) |
              (ch & RS232_RX_PARITY ? LSR_PE : 0) |
              (ch & RS232_RX_FRAMING ? LSR_FE : 0) |
              (ch & RS232_RX_BREAK ? LSR_BI : 0) | LSR_DR;
    s->rbr = ch;
    update_irq(s);
}

static void finalize(void *opaque)
{
    Ins8250 *s = opaque;

    rs232_event_cancel(&s->close_timer);
}

static const Rs232EndOps ins8250_end_ops = {
    .tx_next = tx_next,
    .tx_changed = update_irq,
    .rx_full = rx_full,
    .rx_char = rx_char,
    .inputs_changed = inputs_changed,
    .finalize = finalize,
};

static uint8_t read_register(Ins8250 *s, unsigned reg)
{
    uint8_t value;

    switch (reg) {
    case REG_DATA:
        if (!s->is_open || rs232_event_pending(&s->close_timer)) {
            mark_open(s, true);
        }
        value = s->rbr;
        s->lsr &= ~LSR_DR;
        update_irq(s);
        rs232_rx_taken(s->end);
        return value;
    case REG_IER:
        return s->ier;
    case REG_IIR:
        value = iir(s);
        s->thre_pending &= value != IIR_THRE;
        return value;
    case REG_LCR:
        return s->lcr;
    case REG_MCR:
        return s->mcr;
    case REG_LSR:
        value = s->lsr | (rs232_tx_busy(s->end) ? 0 : LSR_TSRE);
        s->lsr &= ~LSR_ERRORS;
        return value;
    case REG_MSR:
        value = s->msr;
        s->msr &= ~MSR_DELTAS;
        return value;
    default:
        /* There is no scratch register (Heath test 1) */
        return 0xff;
    }
}

uint8_t ins8250_read(Ins8250 *s, unsigned reg)
{
    uint8_t value;

    if (s->lcr & LCR_DLAB && reg <= REG_IER) {
        value = extract16(s->divisor, 8 * reg, 8);
    } else {
        value = read_register(s, reg);
        update_irq(s);
    }
    trace_ins8250_read(s->end->name, reg, value);
    return value;
}

static void write_data(Ins8250 *s, uint8_t value)
{
    if (s->tx_full || !s->divisor) {
        qemu_log_mask(LOG_GUEST_ERROR,
                      "%s: data written to the 8250 while %s\n", s->end->name,
                      s->divisor ? "THRE is low" : "its divisor is 0");
    }
    s->thr = value;
    s->tx_full = true;
    s->thre_pending = false;
    s->lsr &= ~LSR_THRE;
    update_irq(s);
    rs232_tx_kick(s->end);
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
    case REG_LSR:
        /* A one forces its interrupt; THRE cannot be cleared this way */
        s->lsr = (value & LSR_WRITABLE) | (s->lsr & LSR_THRE);
        s->thre_pending |= value & LSR_THRE;
        rs232_rx_taken(s->end);
        break;
    case REG_MSR:
        s->msr = (s->msr & ~MSR_DELTAS) | (value & MSR_DELTAS);
        break;
    default:
        qemu_log_mask(LOG_GUEST_ERROR, "%s: the 8250 has no register to write "
                      "at offset %u\n", s->end->name, reg);
    }
}

void ins8250_write(Ins8250 *s, unsigned reg, uint8_t value)
{
    trace_ins8250_write(s->end->name, reg, value);
    if (s->lcr & LCR_DLAB && reg <= REG_IER) {
        s->divisor = deposit32(s->divisor, 8 * reg, 8, value);
        configure(s);
    } else {
        write_register(s, reg, value);
        update_irq(s);
    }
}

/* The divisor and the two data registers keep their contents (table 4) */
void ins8250_reset(Ins8250 *s)
{
    s->ier = s->lcr = s->mcr = 0;
    s->lsr = LSR_THRE;
    s->tx_full = s->thre_pending = s->is_open = false;
    rs232_event_cancel(&s->close_timer);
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
    rs232_end_init(end, &ins8250_end_ops, s);
}

static int ins8250_pre_load(void *opaque)
{
    Ins8250 *s = opaque;

    rs232_event_cancel(&s->close_timer);
    return 0;
}

static int ins8250_post_load(void *opaque, int version_id)
{
    Ins8250 *s = opaque;

    s->end->config = line_config(s);
    s->intrpt = iir(s) != IIR_NONE;
    return 0;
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
        NULL
    }
};
