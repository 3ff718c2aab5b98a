/*
 * RS-232 line: character formats, and frames as waveforms
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "qemu/bitops.h"
#include "frame.h"

/* A sample that meets an edge sees the new bit, however the times round */
#define SAMPLE_DELAY_NS 2

Rs232Format rs232_usart_format(uint8_t mode, unsigned *factor)
{
    static const uint8_t factors[] = { 1, 1, 16, 64 };
    /* The data sheets call code 0 invalid; treat it as one stop bit */
    static const uint8_t stop_halves[] = { 2, 2, 3, 4 };
    Rs232Format f = { .data_bits = 5 + extract8(mode, 2, 2) };

    if (mode & BIT(4)) {
        f.parity = mode & BIT(5) ? RS232_PARITY_EVEN : RS232_PARITY_ODD;
    }
    if (extract8(mode, 0, 2)) {
        f.stop_halves = stop_halves[extract8(mode, 6, 2)];
    }
    *factor = factors[extract8(mode, 0, 2)];
    return f;
}

char *rs232_format_name(const Rs232Format *f)
{
    static const char *const stops[] = { " sync", "", "1", "1.5", "2" };

    return g_strdup_printf("%u%c%s", f->data_bits, "NOEMS"[f->parity],
                           stops[f->stop_halves]);
}

static bool parity_bit(Rs232Parity parity, uint8_t data)
{
    switch (parity) {
    case RS232_PARITY_ODD:
        return !(ctpop8(data) & 1);
    case RS232_PARITY_EVEN:
        return ctpop8(data) & 1;
    default:
        return parity == RS232_PARITY_MARK;
    }
}

void rs232_frame_encode(Rs232Frame *frame, const Rs232Format *f, uint8_t data)
{
    data = extract8(data, 0, f->data_bits);
    frame->bits = data | parity_bit(f->parity, data) << f->data_bits;
    frame->count = rs232_format_bits(f);
    frame->halves = rs232_format_halves(f);
    if (!rs232_format_sync(f)) {
        frame->bits = (frame->bits | BIT(frame->count)) << 1;
        frame->count += 2;
    }
}

void rs232_frame_reformat(Rs232Frame *frame, unsigned first, unsigned number,
                          const Rs232Format *f, uint8_t data)
{
    Rs232Frame whole;

    rs232_frame_encode(&whole, f, data);
    /* If the new format has no more data bits, its stop bit comes next */
    number = MIN(number, whole.count - 2);
    frame->bits = (whole.bits >> number & ~1) | (frame->bits >> first & 1);
    frame->count = whole.count - number;
    frame->halves = whole.halves - 2 * number;
}

void rs232_frame_spoil_parity(Rs232Frame *frame, const Rs232Format *f)
{
    frame->bits ^= BIT(f->data_bits + !rs232_format_sync(f));
}

void rs232_frame_spoil_stop(Rs232Frame *frame, const Rs232Format *f)
{
    frame->bits &= ~BIT(1 + rs232_format_bits(f));
}

unsigned rs232_decode(const Rs232Format *f, unsigned bits)
{
    unsigned count = rs232_format_bits(f);
    unsigned ch = extract32(bits, 0, f->data_bits);

    if (f->parity != RS232_PARITY_NONE &&
        extract32(bits, f->data_bits, 1) != parity_bit(f->parity, ch)) {
        ch |= RS232_RX_PARITY;
    }
    if (!rs232_format_sync(f) && !extract32(bits, count, 1)) {
        ch |= RS232_RX_FRAMING;
        if (!extract32(bits, 0, count)) {
            ch |= RS232_RX_BREAK;
        }
    }
    return ch;
}

static void sampler_begin(Rs232Sampler *s, Rs232SamplerState state,
                          int64_t start)
{
    *s = (Rs232Sampler) { .state = state, .start = start };
}

int rs232_sample(Rs232Sampler *s, const Rs232Format *f, uint64_t bit_ps,
                 bool level, int64_t from, int64_t to)
{
    unsigned stop_bit = 1 + rs232_format_bits(f);
    unsigned ch;

    if (level && s->state != RS232_SAMPLER_CHAR) {
        s->state = RS232_SAMPLER_IDLE;
        return -1;
    }
    if (s->state == RS232_SAMPLER_WAIT) {
        return -1;
    }
    if (s->state == RS232_SAMPLER_IDLE) {
        sampler_begin(s, RS232_SAMPLER_CHAR, from);
    }

    do {
        if (s->start + rs232_halves_ns(bit_ps, 2 * s->count + 1) +
            SAMPLE_DELAY_NS >= to) {
            return -1;
        }
        if (level && !s->count) {
            /* Too short for a start bit */
            s->state = RS232_SAMPLER_IDLE;
            return -1;
        }
        s->bits |= level << s->count;
    } while (s->count++ < stop_bit);

    ch = rs232_decode(f, s->bits >> 1);
    if (ch & RS232_RX_BREAK) {
        sampler_begin(s, RS232_SAMPLER_WAIT, 0);
    } else if (ch & RS232_RX_FRAMING) {
        /* A break that began within a character counts from its stop bit */
        sampler_begin(s, RS232_SAMPLER_LOW,
                      s->start + rs232_halves_ns(bit_ps, 2 * stop_bit));
    } else {
        sampler_begin(s, RS232_SAMPLER_IDLE, 0);
    }
    return ch;
}
