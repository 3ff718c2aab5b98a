/*
 * RS-232 line: injected faults and noise; see Documentation/faults.rst
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "qemu/bitops.h"
#include "qemu/xxhash.h"
#include "internal.h"
#include "rs485.h"

static void log_fault(Rs232End *e, Rs232Fault fault, uint8_t data)
{
    rs232_log(&e->log, RS232_LOG_FAULT, fault << 8 | data);
}

static bool take(Rs232End *e, Rs232Fault fault, uint8_t data)
{
    if (!e->fault.pending[fault]) {
        return false;
    }
    e->fault.pending[fault]--;
    log_fault(e, fault, data);
    return true;
}

static void delete_aimed(Rs232Faults *f, unsigned i)
{
    f->num_aimed--;
    memmove(&f->aimed[i], &f->aimed[i + 1],
            (f->num_aimed - i) * sizeof(f->aimed[0]));
}

/* Carry out any fault but a flip, which stays among the aimed ones */
static void start_fault(Rs232End *e, const Rs232Aimed *a)
{
    if (a->fault < RS232_COUNTED_FAULTS) {
        uint32_t *pending = &e->fault.pending[a->fault];

        *pending += MIN(a->count, UINT32_MAX - *pending);
        return;
    }
    log_fault(e, a->fault, 0);
    if (a->fault == RS232_FAULT_BREAK) {
        rs232_rx_inject_break(e);
    } else if (a->fault == RS232_FAULT_PULL) {
        rs232_fault_set_plugged(e, false);
    } else if (e->fault.remove) {
        e->fault.remove(e);
    }
}

/*
 * These faults change the line, which is not safe in the middle of receiving a
 * character. So an event runs them, before the next frame can start.
 */
static void run_due_faults(void *opaque)
{
    Rs232End *e = opaque;
    Rs232Aimed due[RS232_MAX_AIMED];
    unsigned n = 0;

    for (unsigned i = 0; i < e->fault.num_aimed;) {
        const Rs232Aimed *a = &e->fault.aimed[i];

        if (rs232_aimed_due(a) && a->fault != RS232_FAULT_FLIP) {
            due[n++] = *a;
            delete_aimed(&e->fault, i);
        } else {
            i++;
        }
    }
    if (!n) {
        rs232_refresh(e);
        return;
    }
    /* The senders wait until this has run again, and found no more to do */
    rs232_event_set(&e->fault.event, rs232_now(), 0);
    for (unsigned i = 0; i < n; i++) {
        start_fault(e, &due[i]);
    }
}

/* A break takes a frame, or it would overrun the character before it */
static void schedule_fault(Rs232End *e, const Rs232Aimed *a)
{
    bool slow = a->fault == RS232_FAULT_BREAK &&
                e->timing != RS232_TIMING_TURBO;

    if (!rs232_event_pending(&e->fault.event)) {
        rs232_event_set(&e->fault.event,
                        rs232_now() + (slow ? rs232_rx_frame_ns(e) : 0), 0);
    }
}

/* Matches do not overlap, and start after the fault was injected */
static void count_char(const Rs232Faults *f, Rs232Aimed *a)
{
    if (!a->nth) {
        a->after -= !!a->after;
        return;
    }
    a->seen = MIN(a->seen + 1, a->match_len);
    if (a->seen == a->match_len &&
        !memcmp(f->recent + RS232_MAX_MATCH - a->seen, a->match, a->seen)) {
        a->seen = 0;
        a->nth--;
    }
}

/*
 * Returns the bits to flip. Every fault sees @data as it arrived, so none
 * shifts another's aim.
 */
static unsigned aim(Rs232End *e, uint8_t data)
{
    Rs232Faults *f = &e->fault;
    unsigned flips = 0;

    memmove(f->recent, f->recent + 1, RS232_MAX_MATCH - 1);
    f->recent[RS232_MAX_MATCH - 1] = data;
    for (unsigned i = 0; i < f->num_aimed;) {
        Rs232Aimed *a = &f->aimed[i];
        bool done = false;

        if (rs232_aimed_due(a) && a->fault == RS232_FAULT_FLIP) {
            log_fault(e, RS232_FAULT_FLIP, data);
            flips ^= a->mask;
            done = a->count-- <= 1;
        }
        count_char(f, a);
        if (rs232_aimed_due(a) && a->fault < RS232_COUNTED_FAULTS) {
            start_fault(e, a);
            done = true;
        } else if (rs232_aimed_due(a) && a->fault != RS232_FAULT_FLIP) {
            schedule_fault(e, a);
        }
        if (done) {
            delete_aimed(f, i);
        } else {
            i++;
        }
    }
    return extract32(flips, 0, e->config.format.data_bits);
}

bool rs232_fault_char(Rs232End *e, unsigned *ch)
{
    bool lost = true;

    if (!rs232_rx_attended(e)) {
        return false;
    }
    if (take(e, RS232_FAULT_DROP, *ch)) {
        e->counts[RS232_COUNT_DROPPED]++;
    } else if (take(e, RS232_FAULT_OVERRUN, *ch)) {
        e->counts[RS232_COUNT_OVERRUN]++;
        e->rx.lost = true;
    } else {
        lost = false;
    }
    if (e->fault.num_aimed) {
        *ch ^= aim(e, *ch);
    }
    return lost;
}

bool rs232_fault_inject(Rs232End *e, const Rs232Aimed *aimed)
{
    if (rs232_aimed_due(aimed) && aimed->fault != RS232_FAULT_FLIP) {
        start_fault(e, aimed);
    } else if (e->fault.num_aimed < RS232_MAX_AIMED) {
        e->fault.aimed[e->fault.num_aimed++] = *aimed;
    } else {
        return false;
    }
    rs232_unseen_changed(e);
    return true;
}

void rs232_fault_cancel(Rs232End *e)
{
    memset(e->fault.pending, 0, sizeof(e->fault.pending));
    e->fault.num_aimed = 0;
    e->rx.lost = false;
}

/* Use a hash of the seed and a count, as GRand's state cannot be migrated */
void rs232_fault_noise(Rs232End *e, Rs232Frame *frame, uint64_t *random)
{
    uint16_t sent = frame->bits;

    for (unsigned i = 0; e->fault.noise && i < frame->count; i++) {
        uint64_t hash = qemu_xxhash64_4(e->fault.seed, (*random)++, 0, 0);

        frame->bits ^= (hash % RS232_NOISE_ONE < e->fault.noise) << i;
    }
    if (frame->bits != sent) {
        rs232_log(&e->log, RS232_LOG_NOISE, 0);
    }
}

bool rs232_fault_frame(Rs232End *e, Rs232Frame *frame)
{
    uint16_t sent = frame->bits;

    if (!rs232_rx_attended(e) || e->config.loop) {
        return false;
    }
    if (take(e, RS232_FAULT_PARITY, 0)) {
        rs232_frame_spoil_parity(frame, &e->config.format);
    } else if (take(e, RS232_FAULT_FRAMING, 0)) {
        rs232_frame_spoil_stop(frame, &e->config.format);
    }
    rs232_fault_noise(e, frame, &e->fault.random);
    return frame->bits != sent;
}

bool rs232_fault_to_blame(Rs232End *e)
{
    g_autoptr(GSList) ends = rs232_line_ends(e);

    for (GSList *l = ends; l; l = l->next) {
        const Rs232End *each = l->data;

        if (each->fault.noise || each->fault.skew_ppm || each->fault.invert) {
            return true;
        }
    }
    return rs232_now() < e->fault.blamed_until;
}

/* A change to the line may spoil the characters that are on their way */
static void blame_change(Rs232End *e)
{
    g_autoptr(GSList) ends = rs232_line_ends(e);

    for (GSList *l = ends; l; l = l->next) {
        Rs232End *each = l->data;

        each->fault.blamed_until = rs232_now() + 2 * rs232_rx_frame_ns(each);
    }
}

/* Each direction has its own sequence, independent of the other's traffic */
void rs232_fault_set_noise(Rs232End *e, uint64_t noise, uint64_t seed)
{
    Rs232End *ends[] = { e->far, e };

    if (e->fault.noise) {
        blame_change(e);
    }
    for (unsigned i = 0; i < ARRAY_SIZE(ends); i++) {
        if (ends[i]) {
            ends[i]->fault.noise = noise;
            ends[i]->fault.seed = seed;
            ends[i]->fault.random = ends[i] == e ? 0 : BIT_ULL(63);
        }
    }
    if (e->station) {
        e->station->random = BIT_ULL(63);
    }
    rs232_unseen_changed(e);
}

void rs232_fault_set_plugged(Rs232End *e, bool plugged)
{
    if (plugged != rs232_plugged(e)) {
        blame_change(e);
    }
    e->fault.unplugged = !plugged;
    if (e->far) {
        e->far->fault.unplugged = !plugged;
    }
    rs232_refresh(e);
}

void rs232_fault_set_signal(Rs232End *e, int32_t skew_ppm, bool invert)
{
    if (skew_ppm == e->fault.skew_ppm && invert == e->fault.invert) {
        return;
    }
    blame_change(e);
    rs232_rx_advance(e);
    e->fault.skew_ppm = skew_ppm;
    e->fault.invert = invert;
    rs232_refresh(e);
}

void rs232_fault_init(Rs232End *e)
{
    rs232_event_init(&e->fault.event, run_due_faults, e);
}
