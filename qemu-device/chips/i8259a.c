/*
 * Intel 8259A interrupt controller, as a chip on a board
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

/*
 * QEMU's i8259 is an ISA device that belongs to the PC. It also lacks the
 * 8080's three-byte acknowledge and the slave's side of a cascade.
 */

#include "qemu/osdep.h"
#include "qemu/bitops.h"
#include "qemu/log.h"
#include "i8259a.h"
#include "../common/checked.h"
#include "../trace.h"

enum { ICW1, ICW2, ICW3, ICW4 };

#define ICW1_ICW4           0x01
#define ICW1_SINGLE         0x02
#define ICW1_INTERVAL_4     0x04
#define ICW1_LEVEL          0x08
#define ICW1_SELECT         0x10

#define ICW4_8086           0x01
#define ICW4_AUTO_EOI       0x02
#define ICW4_MASTER         0x04
#define ICW4_BUFFERED       0x08
#define ICW4_FULLY_NESTED   0x10

#define OCW2_EOI            0x20
#define OCW2_SPECIFIC       0x40
#define OCW2_ROTATE         0x80

#define OCW3_ISR            0x01
#define OCW3_READ           0x02
#define OCW3_POLL           0x04
#define OCW3_SELECT         0x08
#define OCW3_SPECIAL_MASK   0x20
#define OCW3_SET_MASK_MODE  0x40

#define POLL_PENDING        0x80
#define OPCODE_CALL         0xcd

#define NO_LEVEL            8
#define SPURIOUS_LEVEL      7

/* Even in edge mode, a request lasts only while its input stays high */
static uint8_t irr(const I8259A *s)
{
    return s->icw[ICW1] & ICW1_LEVEL ? s->inputs : s->inputs & s->armed;
}

/* The highest priority among @levels: 0 is the highest, and 8 is none */
static unsigned best_rank(const I8259A *s, uint8_t levels)
{
    return ctz8(ror8(levels, (s->lowest + 1) & 7));
}

static unsigned rank_to_level(const I8259A *s, unsigned rank)
{
    return rank == NO_LEVEL ? NO_LEVEL : (rank + s->lowest + 1) & 7;
}

static uint8_t in_service(const I8259A *s)
{
    return s->special_mask ? s->isr & ~s->imr : s->isr;
}

static unsigned pending_level(const I8259A *s)
{
    unsigned request = best_rank(s, irr(s) & ~s->imr);
    unsigned serving = best_rank(s, in_service(s));
    bool nested = s->icw[ICW4] & ICW4_FULLY_NESTED && request == serving;

    if (!s->ready || (request >= serving && !nested)) {
        return NO_LEVEL;
    }
    return rank_to_level(s, request);
}

bool i8259a_int(const I8259A *s)
{
    return pending_level(s) != NO_LEVEL;
}

bool i8259a_is_slave(const I8259A *s)
{
    if (s->icw[ICW1] & ICW1_SINGLE) {
        return false;
    }
    return s->icw[ICW4] & ICW4_BUFFERED ? !(s->icw[ICW4] & ICW4_MASTER)
                                        : s->sp_low;
}

void i8259a_set_inputs(I8259A *s, uint8_t inputs)
{
    s->inputs = inputs;
    s->armed |= ~inputs;
}

static unsigned begin_service(I8259A *s)
{
    unsigned level = pending_level(s);

    if (level != NO_LEVEL) {
        s->isr |= BIT(level);
        s->armed &= ~BIT(level);
    }
    return level;
}

static void end_service(I8259A *s, unsigned level, bool rotate)
{
    if (level != NO_LEVEL) {
        s->isr &= ~BIT(level);
        s->lowest = rotate ? level : s->lowest;
    }
}

/* What goes on the bus for a pulse after the first */
static uint8_t vector_byte(const I8259A *s, unsigned pulse, unsigned level)
{
    if (s->icw[ICW4] & ICW4_8086) {
        return (s->icw[ICW2] & 0xf8) | level;
    }
    if (pulse == 2) {
        return s->icw[ICW2];
    }
    return s->icw[ICW1] & ICW1_INTERVAL_4 ? (s->icw[ICW1] & 0xe0) | level << 2
                                          : (s->icw[ICW1] & 0xc0) | level << 3;
}

int i8259a_acknowledge(I8259A *s, unsigned cas)
{
    bool is_8086 = s->icw[ICW4] & ICW4_8086;
    bool slave = i8259a_is_slave(s);
    unsigned pulse = s->ack_pulses, level;

    if (!s->ready || (slave && cas != (s->icw[ICW3] & 7))) {
        return -1;
    }
    s->ack_pulses = (pulse + 1) % (is_8086 ? 2 : 3);
    if (!pulse) {
        s->ack_level = begin_service(s);
        trace_i8259a_acknowledge(s->name, s->ack_level);
        return is_8086 || slave ? -1 : OPCODE_CALL;
    }
    if (!s->ack_pulses && s->icw[ICW4] & ICW4_AUTO_EOI) {
        end_service(s, s->ack_level, s->rotate_on_aeoi);
    }

    level = s->ack_level == NO_LEVEL ? SPURIOUS_LEVEL : s->ack_level;
    if (!slave && !(s->icw[ICW1] & ICW1_SINGLE) && s->icw[ICW3] & BIT(level)) {
        /* A slave supplies the vector */
        return -1;
    }
    return vector_byte(s, pulse, level);
}

uint8_t i8259a_read(I8259A *s, bool a0)
{
    uint8_t value = a0 ? s->imr : s->read_isr ? s->isr : irr(s);

    if (s->poll) {
        unsigned level = begin_service(s);

        s->poll = false;
        value = level == NO_LEVEL ? 0 : POLL_PENDING | level;
    }
    trace_i8259a_read(s->name, a0, value);
    return value;
}

static void write_icw1(I8259A *s, uint8_t value)
{
    *s = (I8259A) {
        .name = s->name,
        .sp_low = s->sp_low,
        .icw = { [ICW1] = value, [ICW3] = 7 },
        .expect = ICW2,
        .inputs = s->inputs,
        /* An input that is high already has to fall and rise again */
        .armed = ~s->inputs,
        .lowest = 7,
    };
}

static void write_icw(I8259A *s, uint8_t value)
{
    s->icw[s->expect++] = value;
    if (s->expect == ICW3 && s->icw[ICW1] & ICW1_SINGLE) {
        s->expect++;
    }
    if (s->expect > ICW4 ||
        (s->expect == ICW4 && !(s->icw[ICW1] & ICW1_ICW4))) {
        s->expect = 0;
        s->ready = true;
    }
}

static void write_ocw2(I8259A *s, uint8_t value)
{
    bool rotate = value & OCW2_ROTATE;
    unsigned level = value & 7;

    if (value & OCW2_EOI) {
        if (!(value & OCW2_SPECIFIC)) {
            level = rank_to_level(s, best_rank(s, in_service(s)));
        }
        end_service(s, level, rotate);
    } else if (!(value & OCW2_SPECIFIC)) {
        s->rotate_on_aeoi = rotate;
    } else if (rotate) {
        s->lowest = level;
    }
}

static void write_ocw3(I8259A *s, uint8_t value)
{
    s->poll = value & OCW3_POLL;
    if (value & OCW3_READ) {
        s->read_isr = value & OCW3_ISR;
    }
    if (value & OCW3_SET_MASK_MODE) {
        s->special_mask = value & OCW3_SPECIAL_MASK;
    }
}

void i8259a_write(I8259A *s, bool a0, uint8_t value)
{
    trace_i8259a_write(s->name, a0, value);
    if (!a0 && value & ICW1_SELECT) {
        write_icw1(s, value);
    } else if (a0 && s->expect) {
        write_icw(s, value);
    } else if (!s->ready) {
        qemu_log_mask(LOG_GUEST_ERROR, "%s: command 0x%02x to an 8259A that "
                      "has not been initialised\n", s->name, value);
    } else if (a0) {
        s->imr = value;
    } else if (value & OCW3_SELECT) {
        write_ocw3(s, value);
    } else {
        write_ocw2(s, value);
    }
}

void i8259a_power_on(I8259A *s)
{
    write_icw1(s, 0);
    s->expect = 0;
}

const VMStateDescription vmstate_i8259a = {
    .name = "i8259a",
    .fields = (const VMStateField[]) {
        VMSTATE_UINT8_ARRAY(icw, I8259A, 4),
        VMSTATE_UP_TO(expect, I8259A, ICW4),
        VMSTATE_BOOL(ready, I8259A),
        VMSTATE_UINT8(inputs, I8259A),
        VMSTATE_UINT8(armed, I8259A),
        VMSTATE_UINT8(imr, I8259A),
        VMSTATE_UINT8(isr, I8259A),
        VMSTATE_UP_TO(lowest, I8259A, 7),
        VMSTATE_BOOL(rotate_on_aeoi, I8259A),
        VMSTATE_BOOL(special_mask, I8259A),
        VMSTATE_BOOL(read_isr, I8259A),
        VMSTATE_BOOL(poll, I8259A),
        VMSTATE_UP_TO(ack_pulses, I8259A, 2),
        VMSTATE_UP_TO(ack_level, I8259A, NO_LEVEL),
        VMSTATE_END_OF_LIST()
    }
};
