/*
 * RS-232 line: migrating an end
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "migration/vmstate.h"
#include "internal.h"

/* From 10 Mbit/s to well below a 16-bit divisor on the slowest clock */
#define MIN_BIT_PS  100000ULL
#define MAX_BIT_PS  (100 * RS232_PS_PER_SECOND)

#define MAX_FRAME_BITS 11

static bool frame_valid(const Rs232Frame *frame)
{
    return rs232_time_valid(frame->start) &&
           frame->bit_ps >= MIN_BIT_PS && frame->bit_ps <= MAX_BIT_PS &&
           frame->count <= MAX_FRAME_BITS &&
           frame->halves >= 2 * frame->count &&
           frame->halves <= 2 * frame->count + 2;
}

static bool end_valid(const Rs232End *e)
{
    return !(e->inputs & ~RS232_INPUTS) &&
           rs232_time_valid(e->tx.start) &&
           (!e->rx.active || frame_valid(&e->rx.frame)) &&
           rs232_time_valid(e->rx.spacing_since) &&
           rs232_time_valid(e->rx.time) &&
           rs232_time_valid(e->rx.sampler.start) &&
           e->rx.sampler.count <= MAX_FRAME_BITS &&
           e->rx.sampler.state <= RS232_SAMPLER_WAIT &&
           e->rx.sync_count <= MAX_FRAME_BITS &&
           e->rx.sync_phase_ps <= MAX_BIT_PS &&
           e->rx.held_count <= RS232_HELD_MAX &&
           !((e->fault.force_on | e->fault.force_off) & ~RS232_INPUTS) &&
           e->fault.noise <= RS232_NOISE_ONE;
}

/* A refused snapshot leaves the device in place, so leave nothing wild in it */
static int end_post_load(void *opaque, int version_id)
{
    Rs232End *e = opaque;

    if (end_valid(e)) {
        return 0;
    }
    rs232_event_cancel(&e->tx.done);
    rs232_event_cancel(&e->rx.event);
    memset(&e->rx, 0, sizeof(e->rx));
    memset(&e->fault, 0, sizeof(e->fault));
    rs232_rx_init(e);
    return -EINVAL;
}

const VMStateDescription vmstate_rs232_end = {
    .name = "rs232-end",
    .post_load = end_post_load,
    .fields = (const VMStateField[]) {
        VMSTATE_UINT8(inputs, Rs232End),
        VMSTATE_UINT64_ARRAY(counts, Rs232End, RS232_COUNT__MAX),

        VMSTATE_RS232_EVENT(tx.done, Rs232End),
        VMSTATE_INT64(tx.start, Rs232End),

        VMSTATE_RS232_EVENT(rx.event, Rs232End),
        VMSTATE_INT64(rx.frame.start, Rs232End),
        VMSTATE_UINT64(rx.frame.bit_ps, Rs232End),
        VMSTATE_UINT16(rx.frame.bits, Rs232End),
        VMSTATE_UINT8(rx.frame.count, Rs232End),
        VMSTATE_UINT8(rx.frame.halves, Rs232End),
        VMSTATE_BOOL(rx.active, Rs232End),
        VMSTATE_BOOL(rx.damaged, Rs232End),
        VMSTATE_BOOL(rx.spacing, Rs232End),
        VMSTATE_INT64(rx.spacing_since, Rs232End),
        VMSTATE_INT64(rx.time, Rs232End),
        VMSTATE_INT64(rx.sampler.start, Rs232End),
        VMSTATE_UINT16(rx.sampler.bits, Rs232End),
        VMSTATE_UINT8(rx.sampler.count, Rs232End),
        VMSTATE_UINT8(rx.sampler.state, Rs232End),
        VMSTATE_BOOL(rx.hunting, Rs232End),
        VMSTATE_UINT32(rx.sync_bits, Rs232End),
        VMSTATE_UINT8(rx.sync_count, Rs232End),
        VMSTATE_UINT64(rx.sync_phase_ps, Rs232End),
        VMSTATE_UINT16_ARRAY(rx.held, Rs232End, RS232_HELD_MAX),
        VMSTATE_UINT8(rx.held_count, Rs232End),
        VMSTATE_BOOL(rx.lost, Rs232End),

        VMSTATE_UINT32_ARRAY(fault.pending, Rs232End, RS232_FAULT__MAX),
        VMSTATE_UINT8(fault.force_on, Rs232End),
        VMSTATE_UINT8(fault.force_off, Rs232End),
        VMSTATE_BOOL(fault.unplugged, Rs232End),
        VMSTATE_UINT64(fault.noise, Rs232End),
        VMSTATE_UINT64(fault.seed, Rs232End),
        VMSTATE_UINT64(fault.random, Rs232End),
        VMSTATE_END_OF_LIST()
    }
};
