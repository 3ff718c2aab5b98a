/*
 * RS-232 line: migrating an end
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "migration/vmstate.h"
#include "internal.h"
#include "rs485.h"

/* From 20 Mbit/s to below a 16-bit divisor on the slowest clock, with skew */
#define MIN_BIT_PS  50000ULL
#define MAX_BIT_PS  (200 * RS232_PS_PER_SECOND)

static bool frame_valid(const Rs232Frame *frame)
{
    return frame->bit_ps >= MIN_BIT_PS && frame->halves >= 2 * frame->count &&
           frame->halves <= 2 * frame->count + 2;
}

static int end_post_load(void *opaque, int version_id)
{
    Rs232End *e = opaque;

    return e->rx.active && !frame_valid(&e->rx.frame) ? -EINVAL : 0;
}

static int end_pre_load(void *opaque)
{
    Rs232End *e = opaque;

    /* With no bits to change, a frame from an older snapshot ends as it is */
    e->tx.frame.count = 0;
    e->fault.num_aimed = 0;
    rs232_event_cancel(&e->fault.event);
    e->fault.invert = e->rx.inverted = false;
    e->fault.skew_ppm = 0;
    e->fault.blamed_until = 0;
    e->uninjected_errors = e->held_back_ns = 0;
    e->rx.held_since = RS232_NEVER;
    return 0;
}

static bool tx_needed(void *opaque)
{
    const Rs232End *e = opaque;

    return rs232_tx_busy(e) && e->tx.frame.count;
}

static bool bit_time_valid(uint64_t ps)
{
    return ps >= MIN_BIT_PS && ps <= MAX_BIT_PS;
}

static const VMStateDescription vmstate_rs232_end_tx = {
    .name = "rs232-end/tx",
    .needed = tx_needed,
    .fields = (const VMStateField[]) {
        VMSTATE_VALID(tx.frame.bit_ps, Rs232End, bit_time_valid),
        VMSTATE_UINT16(tx.frame.bits, Rs232End),
        VMSTATE_UP_TO(tx.frame.count, Rs232End, RS232_MAX_FRAME_BITS),
        VMSTATE_UP_TO(tx.skipped, Rs232End, RS232_MAX_FRAME_BITS),
        VMSTATE_UINT8(tx.data, Rs232End),
        VMSTATE_END_OF_LIST()
    }
};

static const VMStateDescription vmstate_rs232_aimed = {
    .name = "rs232-aimed",
    .fields = (const VMStateField[]) {
        VMSTATE_UP_TO(fault, Rs232Aimed, RS232_FAULT__MAX - 1),
        VMSTATE_UINT8(mask, Rs232Aimed),
        VMSTATE_UINT32(count, Rs232Aimed),
        VMSTATE_UINT32(nth, Rs232Aimed),
        VMSTATE_UINT32(after, Rs232Aimed),
        VMSTATE_BUFFER(match, Rs232Aimed),
        VMSTATE_UP_TO(match_len, Rs232Aimed, RS232_MAX_MATCH),
        VMSTATE_UP_TO(seen, Rs232Aimed, RS232_MAX_MATCH),
        VMSTATE_END_OF_LIST()
    }
};

static bool aimed_needed(void *opaque)
{
    const Rs232End *e = opaque;

    return e->fault.num_aimed || rs232_event_pending(&e->fault.event);
}

static const VMStateDescription vmstate_rs232_end_aimed = {
    .name = "rs232-end/aimed",
    .needed = aimed_needed,
    .fields = (const VMStateField[]) {
        VMSTATE_UP_TO(fault.num_aimed, Rs232End, RS232_MAX_AIMED),
        VMSTATE_STRUCT_VARRAY_UINT8(fault.aimed, Rs232End, fault.num_aimed, 0,
                                    vmstate_rs232_aimed, Rs232Aimed),
        VMSTATE_BUFFER(fault.recent, Rs232End),
        VMSTATE_RS232_EVENT(fault.event, Rs232End),
        VMSTATE_END_OF_LIST()
    }
};

static bool signal_needed(void *opaque)
{
    const Rs232End *e = opaque;

    return e->fault.skew_ppm || e->fault.invert || e->rx.inverted;
}

static bool skew_valid(uint64_t value)
{
    return llabs((int32_t)value) <= RS232_MAX_SKEW_PPM;
}

static const VMStateDescription vmstate_rs232_end_signal = {
    .name = "rs232-end/signal",
    .needed = signal_needed,
    .fields = (const VMStateField[]) {
        VMSTATE_VALID(fault.skew_ppm, Rs232End, skew_valid),
        VMSTATE_BOOL(fault.invert, Rs232End),
        VMSTATE_BOOL(rx.inverted, Rs232End),
        VMSTATE_END_OF_LIST()
    }
};

static bool losses_needed(void *opaque)
{
    const Rs232End *e = opaque;

    return e->uninjected_errors || e->held_back_ns || e->fault.blamed_until ||
           e->rx.held_since != RS232_NEVER;
}

static const VMStateDescription vmstate_rs232_end_losses = {
    .name = "rs232-end/losses",
    .needed = losses_needed,
    .fields = (const VMStateField[]) {
        VMSTATE_UINT64(uninjected_errors, Rs232End),
        VMSTATE_UINT64(held_back_ns, Rs232End),
        VMSTATE_INT64(fault.blamed_until, Rs232End),
        VMSTATE_VALID(rx.held_since, Rs232End, rs232_time_or_never),
        VMSTATE_END_OF_LIST()
    }
};

const VMStateDescription vmstate_rs232_end = {
    .name = "rs232-end",
    .pre_load = end_pre_load,
    .post_load = end_post_load,
    .fields = (const VMStateField[]) {
        VMSTATE_UP_TO(inputs, Rs232End, RS232_INPUTS),
        VMSTATE_UINT64_ARRAY(counts, Rs232End, RS232_COUNT__MAX),

        VMSTATE_RS232_EVENT(tx.done, Rs232End),
        VMSTATE_RS232_TIME(tx.frame.start, Rs232End),

        VMSTATE_RS232_EVENT(rx.event, Rs232End),
        VMSTATE_RS232_TIME(rx.frame.start, Rs232End),
        VMSTATE_UP_TO(rx.frame.bit_ps, Rs232End, MAX_BIT_PS),
        VMSTATE_UINT16(rx.frame.bits, Rs232End),
        VMSTATE_UP_TO(rx.frame.count, Rs232End, RS232_MAX_FRAME_BITS),
        VMSTATE_UP_TO(rx.frame.halves, Rs232End, 2 * RS232_MAX_FRAME_BITS + 2),
        VMSTATE_BOOL(rx.active, Rs232End),
        VMSTATE_BOOL(rx.damaged, Rs232End),
        VMSTATE_BOOL(rx.spacing, Rs232End),
        VMSTATE_RS232_TIME(rx.spacing_since, Rs232End),
        VMSTATE_RS232_TIME(rx.time, Rs232End),
        VMSTATE_RS232_TIME(rx.sampler.start, Rs232End),
        VMSTATE_UINT16(rx.sampler.bits, Rs232End),
        VMSTATE_UP_TO(rx.sampler.count, Rs232End, RS232_MAX_FRAME_BITS),
        VMSTATE_UP_TO(rx.sampler.state, Rs232End, RS232_SAMPLER_WAIT),
        VMSTATE_BOOL(rx.hunting, Rs232End),
        VMSTATE_UINT32(rx.sync_bits, Rs232End),
        VMSTATE_UP_TO(rx.sync_count, Rs232End, RS232_MAX_FRAME_BITS),
        VMSTATE_UP_TO(rx.sync_phase_ps, Rs232End, MAX_BIT_PS),
        VMSTATE_UINT16_ARRAY(rx.held, Rs232End, RS232_HELD_MAX),
        VMSTATE_UP_TO(rx.held_count, Rs232End, RS232_HELD_MAX),
        VMSTATE_BOOL(rx.lost, Rs232End),

        VMSTATE_UINT32_ARRAY(fault.pending, Rs232End, RS232_COUNTED_FAULTS),
        VMSTATE_UP_TO(fault.force_on, Rs232End, RS232_INPUTS),
        VMSTATE_UP_TO(fault.force_off, Rs232End, RS232_INPUTS),
        VMSTATE_BOOL(fault.unplugged, Rs232End),
        VMSTATE_UP_TO(fault.noise, Rs232End, RS232_NOISE_ONE),
        VMSTATE_UINT64(fault.seed, Rs232End),
        VMSTATE_UINT64(fault.random, Rs232End),
        VMSTATE_END_OF_LIST()
    },
    .subsections = (const VMStateDescription * const []) {
        &vmstate_rs232_end_tx,
        &vmstate_rs232_end_aimed,
        &vmstate_rs232_end_signal,
        &vmstate_rs232_end_losses,
        NULL
    }
};

const VMStateDescription vmstate_rs485_station = {
    .name = "rs485-station",
    .fields = (const VMStateField[]) {
        VMSTATE_RS232_TIME(frame.start, Rs485Station),
        VMSTATE_UP_TO(frame.bit_ps, Rs485Station, MAX_BIT_PS),
        VMSTATE_UINT16(frame.bits, Rs485Station),
        VMSTATE_UP_TO(frame.count, Rs485Station, RS232_MAX_FRAME_BITS),
        VMSTATE_UP_TO(frame.halves, Rs485Station, 2 * RS232_MAX_FRAME_BITS + 2),
        VMSTATE_BOOL(noisy, Rs485Station),
        VMSTATE_BOOL(garbled, Rs485Station),
        VMSTATE_BOOL(hears_garbled, Rs485Station),
        VMSTATE_UINT64(random, Rs485Station),
        VMSTATE_UINT64(collisions, Rs485Station),
        VMSTATE_INT64(next_collision, Rs485Station),
        VMSTATE_STRUCT(backlog, Rs485Station, 0, vmstate_rs232_backlog,
                       Rs232Backlog),
        VMSTATE_END_OF_LIST()
    }
};
