/*
 * RS-232 line: assembling characters on a synchronous line
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "qemu/bitops.h"
#include "internal.h"

/*
 * The most samples taken of one frame. A faster receiver would only overrun,
 * and sampling a very slow frame would cost the host seconds.
 */
#define MAX_SAMPLES 256

/* The bits of the character that ended @back characters ago */
static unsigned recent(const Rs232End *e, unsigned back)
{
    unsigned bits = rs232_format_bits(&e->config.format);

    return extract32(e->rx.sync_bits, 32 - (back + 1) * bits, bits);
}

/* Parity plays no part in the hunt */
static bool sync_found(const Rs232End *e)
{
    const Rs232Config *c = &e->config;

    for (unsigned i = 0; i < c->sync_chars; i++) {
        if (extract32(recent(e, c->sync_chars - 1 - i) ^ c->sync[i], 0,
                      c->format.data_bits)) {
            return false;
        }
    }
    return c->sync_chars;
}

static void sync_bit(Rs232End *e, bool level)
{
    const Rs232Format *f = &e->config.format;

    level = (level && !rs232_rx_far_break(e)) != e->rx.inverted;
    e->rx.sync_bits = e->rx.sync_bits >> 1 | (uint32_t)level << 31;
    if (e->rx.hunting) {
        if (sync_found(e)) {
            e->rx.hunting = false;
            rs232_rx_emit(e, RS232_RX_SYNC);
        }
    } else if (++e->rx.sync_count >= rs232_format_bits(f)) {
        e->rx.sync_count = 0;
        rs232_rx_emit(e, rs232_decode(f, recent(e, 0)));
    }
}

/*
 * The receiver's clock runs only while frames arrive, so a sender that is held
 * back stops it, and the two stay in step. Clocks that differ still slip.
 */
void rs232_sync_frame(Rs232End *e, const Rs232Frame *frame)
{
    uint64_t length = frame->bit_ps * frame->halves / 2;
    uint64_t bit_ps = MAX(rs232_rx_wire_ps(e), length / MAX_SAMPLES);
    uint64_t at = e->rx.sync_phase_ps;

    if (e->is_host) {
        e->rx.sync_count = 0;
    }
    for (; at < length; at += bit_ps) {
        unsigned i = at / frame->bit_ps;

        sync_bit(e, i >= frame->count || extract32(frame->bits, i, 1));
    }
    e->rx.sync_phase_ps = at - length;
}

void rs232_sync_idle(Rs232End *e)
{
    for (unsigned i = rs232_format_bits(&e->config.format); i; i--) {
        sync_bit(e, true);
    }
}
