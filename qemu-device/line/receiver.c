/*
 * RS-232 line: the receiver
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "qemu/bitops.h"
#include "internal.h"
#include "recorder.h"
#include "rs485.h"
#include "../trace.h"

static bool rx_sync(const Rs232End *e)
{
    return rs232_format_sync(&e->config.format);
}

static bool rx_running(const Rs232End *e)
{
    return e->config.listening && rs232_rx_bit_ps(e);
}

int64_t rs232_rx_frame_ns(const Rs232End *e)
{
    return rs232_halves_ns(rs232_rx_wire_ps(e),
                           rs232_format_halves(&e->config.format));
}

static void rx_count(Rs232End *e, unsigned ch)
{
    if (ch & RS232_RX_BREAK) {
        e->counts[RS232_COUNT_BREAK]++;
        return;
    }
    e->counts[RS232_COUNT_RX]++;
    e->counts[RS232_COUNT_PARITY] += !!(ch & RS232_RX_PARITY);
    e->counts[RS232_COUNT_FRAMING] += !!(ch & RS232_RX_FRAMING);
    if (ch & (RS232_RX_PARITY | RS232_RX_FRAMING) && rs232_rx_attended(e) &&
        !rs232_fault_to_blame(e)) {
        e->uninjected_errors++;
    }
}

/* Count overruns that nobody injected */
static void rx_count_overruns(Rs232End *e, unsigned count)
{
    e->counts[RS232_COUNT_OVERRUN] += count;
    e->uninjected_errors += rs232_rx_attended(e) ? count : 0;
}

void rs232_rx_time_held(Rs232End *e)
{
    /* On a cable, RTS off is flow control that asks the sender to wait */
    bool held = e->rx.held_count && rs232_rx_attended(e) &&
                (e->station || e->config.outputs & RS232_RTS);

    if (e->rx.held_since != RS232_NEVER) {
        e->held_back_ns += MAX(rs232_now() - e->rx.held_since, 0);
    }
    e->rx.held_since = held ? rs232_now() : RS232_NEVER;
}

/* Where characters wait once rx.held is full, if anywhere */
static Rs232Backlog *rx_backlog(const Rs232End *e)
{
    return e->station ? &e->station->backlog : NULL;
}

/* Returns how many characters were waiting */
static unsigned rx_drop_held(Rs232End *e)
{
    unsigned count = e->rx.held_count;

    e->rx.held_count = 0;
    count += e->station ? rs232_backlog_clear(rx_backlog(e)) : 0;
    if (count) {
        rs232_log(&e->log, RS232_LOG_LOST, count);
        rs232_rx_time_held(e);
    }
    return count;
}

/* Flag the overrun on a held character, since no other may follow soon */
static void rx_mark_last_held(Rs232End *e)
{
    unsigned i = e->rx.held_count - 1;

    while (i && e->rx.held[i] & RS232_RX_SYNC) {
        i--;
    }
    e->rx.held[i] |= RS232_RX_OVERRUN;
}

static void rx_deliver(Rs232End *e, unsigned ch)
{
    Rs232Backlog *backlog = rx_backlog(e);
    bool full = e->rx.held_count || e->ops->rx_full(e->opaque);
    bool hold = full && !e->config.unattended &&
                (e->timing != RS232_TIMING_EXACT || e->is_host);

    if (backlog && !rs232_backlog_admit(backlog, full)) {
        hold = false;
    }
    if (!(ch & RS232_RX_SYNC)) {
        /* Breaks are not held back, so enough of them can get this far */
        if (hold && !backlog && e->rx.held_count >= RS232_HELD_MAX - 1) {
            rx_count_overruns(e, 1);
            rs232_log(&e->log, RS232_LOG_LOST, 1);
            rx_mark_last_held(e);
            return;
        }
        rx_count_overruns(e, full && !hold);
        ch |= e->rx.lost ? RS232_RX_OVERRUN : 0;
        e->rx.lost = false;
        rx_count(e, ch);
        /* A closed 8250 still takes characters, but no program gets them */
        if (rs232_rx_attended(e)) {
            rs232_log(&e->log, RS232_LOG_RX,
                      ch | (full && !hold ? RS232_RX_OVERRUN : 0));
        }
    }

    if (!hold) {
        /* Characters that were held before the port was closed are lost */
        rx_count_overruns(e, rx_drop_held(e));
        e->ops->rx_char(e->opaque, ch);
    } else if (e->rx.held_count < RS232_HELD_MAX) {
        e->rx.held[e->rx.held_count++] = ch;
        rs232_rx_time_held(e);
    } else if (backlog) {
        rs232_backlog_push(backlog, ch);
    }
}

void rs232_rx_emit(Rs232End *e, unsigned ch)
{
    trace_rs232_rx(e->name, ch);
    if (!rs232_fault_waits(e) || ch & RS232_RX_SYNC ||
        !rs232_fault_char(e, &ch)) {
        rx_deliver(e, ch);
    }
}

static bool rx_sees_breaks(const Rs232End *e)
{
    return rx_running(e) && !rx_sync(e);
}

void rs232_rx_inject_break(Rs232End *e)
{
    if (rx_sees_breaks(e)) {
        rx_deliver(e, rs232_decode(&e->config.format, 0));
    }
}

/*
 * Run @s over the wire from @from until @to, with @frame on it. Characters are
 * collected in @chars, so that the owner is not called in mid-sample.
 */
static unsigned sample_wire(const Rs232End *e, Rs232Sampler *s,
                            const Rs232Frame *frame, bool inverted,
                            int64_t from, int64_t to, uint16_t *chars)
{
    uint64_t bit_ps = rs232_rx_wire_ps(e);
    unsigned bits = frame ? frame->count : 0;
    unsigned n = 0;

    for (unsigned i = 0; from < to; i++) {
        int64_t end = i < bits ? MIN(rs232_frame_time(frame, i + 1), to) : to;
        bool level = i < bits ? extract32(frame->bits, i, 1) != inverted
                              : !e->rx.spacing;
        int ch;

        if (end <= from) {
            continue;
        }
        while (n < RS232_HELD_MAX &&
               (ch = rs232_sample(s, &e->config.format, bit_ps, level, from,
                                  end)) >= 0) {
            chars[n++] = ch;
        }
        from = end;
    }
    return n;
}

static void rx_emit_all(Rs232End *e, const uint16_t *chars, unsigned n)
{
    for (unsigned i = 0; i < n; i++) {
        rs232_rx_emit(e, chars[i]);
    }
}

/* The frame that the sampler can see on the wire, if any */
static const Rs232Frame *rx_wave(const Rs232End *e)
{
    return e->rx.active && !e->rx.damaged && !rs232_rx_far_break(e) ?
           &e->rx.frame : NULL;
}

static Rs232SamplerState rx_idle_state(const Rs232End *e)
{
    return e->rx.spacing ? RS232_SAMPLER_WAIT : RS232_SAMPLER_IDLE;
}

static void rx_stop_sampler(Rs232End *e)
{
    e->rx.sampler.state = rx_idle_state(e);
}

void rs232_rx_advance(Rs232End *e)
{
    uint16_t chars[RS232_HELD_MAX];
    int64_t from = e->rx.time;

    e->rx.time = rs232_now();
    if (!rx_running(e) || rx_sync(e)) {
        rx_stop_sampler(e);
        return;
    }
    rx_emit_all(e, chars, sample_wire(e, &e->rx.sampler, rx_wave(e),
                                      e->rx.inverted, from, e->rx.time, chars));
}

/* The earliest that the character being received, or the next, can start */
static int64_t rx_next_start(const Rs232End *e)
{
    const Rs232Sampler *s = &e->rx.sampler;
    const Rs232Frame *frame = rx_wave(e);
    bool marked = s->state == RS232_SAMPLER_IDLE;

    if (s->state == RS232_SAMPLER_CHAR || s->state == RS232_SAMPLER_LOW) {
        return s->start;
    }
    for (unsigned i = 0; frame && i < frame->count; i++) {
        if (rs232_frame_time(frame, i + 1) <= e->rx.time) {
            continue;
        }
        if (extract32(frame->bits, i, 1) != e->rx.inverted) {
            marked = true;
        } else if (marked) {
            return MAX(rs232_frame_time(frame, i), e->rx.time);
        }
    }
    return e->rx.spacing && marked ? e->rx.time : RS232_NEVER;
}

static void rx_schedule(Rs232End *e)
{
    int64_t length = rs232_rx_frame_ns(e);
    int64_t start = RS232_NEVER;
    int64_t due;

    if (!rx_running(e)) {
        /* Nothing to wait for */
    } else if (!rx_sync(e)) {
        start = rx_next_start(e);
    } else if (!e->rx.hunting && !e->rx.active && !e->rx.held_count &&
               !e->is_host) {
        /* Once synchronised, a receiver reads an idle line as characters */
        if (rs232_event_pending(&e->rx.event)) {
            return;
        }
        start = rs232_now();
    }

    /* Where the ends agree, the end of the frame is the only event */
    if (start == RS232_NEVER ||
        (e->rx.active && start + length >= rs232_frame_end(&e->rx.frame))) {
        rs232_event_cancel(&e->rx.event);
        return;
    }
    due = start + length;
    if (due <= rs232_now()) {
        /* The format or the rate has changed in mid-character */
        due = rs232_now() + rs232_halves_ns(rs232_rx_wire_ps(e), 1);
    }
    rs232_event_set(&e->rx.event, due, rs232_slack(e, length));
}

static void rx_event(void *opaque)
{
    Rs232End *e = opaque;

    rs232_rx_advance(e);
    if (rx_running(e) && rx_sync(e)) {
        rs232_sync_idle(e);
    }
    rx_schedule(e);
}

/* Has the sampler found the true start bit of @frame, or will it find it? */
static bool rx_in_step(const Rs232End *e, const Rs232Frame *frame)
{
    const Rs232Sampler *s = &e->rx.sampler;

    if (s->state != RS232_SAMPLER_IDLE) {
        return s->state == RS232_SAMPLER_CHAR && s->start == frame->start;
    }
    return e->rx.time <= frame->start ||
           e->rx.time >= rs232_frame_time(frame, frame->count - 1);
}

/* The answer is 0 unless each frame is sure to give one good character */
unsigned rs232_rx_unseen(const Rs232End *e, const Rs232End *from)
{
    uint64_t ours = rs232_rx_wire_ps(e), theirs = from->tx.frame.bit_ps;

    if (!e->ops->rx_unseen || !rx_in_step(e, &from->tx.frame) ||
        rs232_fault_waits(e) || (e->rx.active && e->rx.damaged) ||
        e->rx.lost || e->rx.held_count ||
        e->config.format.data_bits != from->config.format.data_bits ||
        e->config.format.parity != from->config.format.parity ||
        MAX(ours, theirs) - MIN(ours, theirs) > ours / 50) {
        return 0;
    }
    return e->ops->rx_unseen(e->opaque);
}

/* A receiver that is a little fast has an event within each frame */
static int64_t rx_event_unseen(void *opaque)
{
    const Rs232End *e = opaque, *from = rs232_partner(e);

    return from && e->rx.active ? rs232_tx_unseen_ns(from) : 0;
}

/* Receive @frame as if the line were idle before and after it */
static void rx_whole_frame(Rs232End *e, const Rs232Frame *frame, bool inverted)
{
    const Rs232Format *f = &e->config.format;
    uint16_t chars[RS232_HELD_MAX];
    Rs232Sampler s = { .state = rx_idle_state(e) };

    if (!rx_running(e)) {
        return;
    }
    if (rx_sync(e)) {
        rs232_sync_frame(e, frame);
    } else if (rs232_rx_far_break(e)) {
        /* The break hides the frame */
    } else if (frame->bit_ps == rs232_rx_wire_ps(e) && !(frame->bits & 1) &&
               frame->count == rs232_format_bits(f) + 2 && !inverted) {
        rs232_rx_emit(e, rs232_decode(f, frame->bits >> 1));
    } else {
        rx_emit_all(e, chars, sample_wire(e, &s, frame, inverted, frame->start,
                                          RS232_NEVER, chars));
    }
}

void rs232_rx_instant(Rs232End *e, const Rs232Frame *frame, bool inverted)
{
    Rs232Frame seen = *frame;
    bool damaged = rs232_fault_waits(e) && rs232_fault_frame(e, &seen);

    if (e->recorder && !e->config.loop) {
        rs232_record_frame(e->recorder, RS232_RXD, &seen, true);
    }
    e->fault.blamed_until = damaged ? rs232_now() + 1 : 0;
    rx_whole_frame(e, &seen, inverted);
}

void rs232_rx_begin(Rs232End *e, const Rs232Frame *frame)
{
    rs232_rx_advance(e);
    e->rx.frame = *frame;
    e->rx.active = true;
    /*
     * A damaged frame is read on its own. Otherwise its effect would depend
     * on how soon the next one follows, and noise would not repeat.
     */
    e->rx.damaged = rs232_fault_waits(e) &&
                    rs232_fault_frame(e, &e->rx.frame) && !e->rx.inverted;
    if (e->rx.damaged) {
        e->fault.blamed_until = rs232_frame_end(frame) + 1;
    }
    if (e->recorder && !e->config.loop) {
        rs232_record_frame(e->recorder, RS232_RXD, &e->rx.frame, false);
    }
    rx_schedule(e);
}

void rs232_rx_end(Rs232End *e)
{
    Rs232Frame frame = e->rx.frame;
    bool whole = e->rx.active && (e->rx.damaged || rx_sync(e));

    rs232_rx_advance(e);
    /* The owner's callback may have let the partner start its next frame */
    if (e->rx.frame.start == frame.start) {
        e->rx.active = false;
    }
    if (whole) {
        rx_whole_frame(e, &frame, e->rx.inverted);
    }
    rx_schedule(e);
}

static void rx_abandon_frame(Rs232End *e)
{
    /* A damaged frame has not been sampled yet, so sample the part that came */
    if (e->rx.active && e->rx.damaged && !e->rx.spacing) {
        e->rx.damaged = false;
        e->rx.time = e->rx.frame.start;
    }
    rs232_rx_advance(e);
}

void rs232_rx_follow(Rs232End *e, const Rs232Frame *frame)
{
    rx_abandon_frame(e);
    e->rx.frame = *frame;
    e->rx.active = true;
    e->rx.damaged = false;
    if (e->recorder && !e->config.loop) {
        rs232_record_frame(e->recorder, RS232_RXD, frame, false);
    }
    rx_schedule(e);
}

void rs232_rx_join(Rs232End *e, const Rs232Frame *frame, bool damaged)
{
    if (frame->start == rs232_now()) {
        rs232_rx_begin(e, frame);
        if (damaged && !e->rx.inverted) {
            e->rx.damaged = true;
            rx_schedule(e);
        }
        return;
    }
    rs232_rx_follow(e, frame);
}

static void rx_cut(Rs232End *e)
{
    e->rx.active = false;
    if (e->recorder) {
        rs232_record_cut(e->recorder, RS232_RXD);
    }
}

void rs232_rx_leave(Rs232End *e)
{
    if (!e->rx.active) {
        return;
    }
    if (rs232_frame_end(&e->rx.frame) <= rs232_now()) {
        rs232_rx_end(e);
        return;
    }
    rx_abandon_frame(e);
    rx_cut(e);
    rx_schedule(e);
}

void rs232_rx_set_level(Rs232End *e, const Rs232End *breaker, bool inverted)
{
    bool spacing = !!breaker != inverted;

    if (inverted != e->rx.inverted) {
        rx_abandon_frame(e);
        e->rx.inverted = inverted;
    } else if (spacing != e->rx.spacing) {
        rs232_rx_advance(e);
    } else {
        return;
    }
    trace_rs232_break(e->name, spacing);
    e->rx.spacing = spacing;
    e->rx.spacing_since = rs232_now();
    rs232_log_states(e, false);
    if (e->recorder) {
        rs232_record_levels(e->recorder, e);
    }
    /* The mark after a break counts, however soon a start bit follows */
    if (!spacing && !e->rx.active &&
        e->rx.sampler.state != RS232_SAMPLER_CHAR) {
        rx_stop_sampler(e);
    }
    if (spacing && (breaker ?: e)->timing == RS232_TIMING_TURBO) {
        rx_stop_sampler(e);
        if (rx_sees_breaks(e)) {
            rs232_rx_emit(e, rs232_decode(&e->config.format, 0));
        }
    }
    rx_schedule(e);
}

void rs232_rx_refresh(Rs232End *e)
{
    const Rs232End *from = rs232_partner(e);

    rs232_rx_advance(e);
    rs232_rx_time_held(e);
    if (e->station && !from) {
        /* rs485.c decides what a station receives */
        rx_schedule(e);
        return;
    }
    if (e->rx.active && rs232_frame_end(&e->rx.frame) > rs232_now() &&
        !(from && rs232_tx_busy(from) &&
          from->tx.frame.start == e->rx.frame.start)) {
        /* The sender was reset, or the cable pulled */
        rx_cut(e);
    }
    if (!from) {
        e->rx.active = false;
    }
    rs232_rx_set_level(e, from && from->config.tx_break ? from : NULL,
                       from && from->fault.invert != e->fault.invert);
    rx_schedule(e);
}

bool rs232_rx_in_break(const Rs232End *e, unsigned frames)
{
    return e->rx.spacing &&
           (e->timing == RS232_TIMING_TURBO ||
            rs232_now() - e->rx.spacing_since >= frames * rs232_rx_frame_ns(e));
}

void rs232_rx_taken(Rs232End *e)
{
    Rs232Backlog *backlog = rx_backlog(e);
    Rs232End *from;

    if (!e->rx.held_count && !backlog) {
        return;
    }
    while (e->rx.held_count && !e->ops->rx_full(e->opaque)) {
        unsigned ch = e->rx.held[0];

        memmove(e->rx.held, e->rx.held + 1,
                --e->rx.held_count * sizeof(e->rx.held[0]));
        if (backlog && backlog->count) {
            e->rx.held[e->rx.held_count++] = rs232_backlog_pop(backlog);
        }
        e->ops->rx_char(e->opaque, ch);
    }
    rs232_rx_time_held(e);
    if (backlog) {
        rs232_backlog_note_read(backlog);
    }
    from = rs232_partner(e);
    if (from) {
        rs232_tx_kick(from);
    }
    if (rx_sync(e)) {
        rx_schedule(e);
    }
}

bool rs232_rx_take_loss(Rs232End *e)
{
    bool lost = e->rx.lost;

    e->rx.lost = false;
    return lost;
}

void rs232_rx_flush(Rs232End *e)
{
    rx_drop_held(e);
    e->rx.lost = false;
    e->rx.time = rs232_now();
    rx_stop_sampler(e);
}

void rs232_rx_hunt(Rs232End *e)
{
    e->rx.hunting = true;
    e->rx.sync_bits = UINT32_MAX;
    e->rx.sync_count = 0;
}

void rs232_rx_init(Rs232End *e)
{
    rs232_event_init(&e->rx.event, rx_event, e);
    e->rx.held_since = RS232_NEVER;
    e->rx.event.unseen = rx_event_unseen;
}
