/*
 * RS-232 line: injected faults and noise
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "qemu/bitops.h"
#include "qemu/xxhash.h"
#include "internal.h"

static bool take(Rs232End *e, Rs232Fault fault)
{
    if (!e->fault.pending[fault]) {
        return false;
    }
    e->fault.pending[fault]--;
    return true;
}

/* A hash of the seed and a count, as GRand's state cannot be migrated */
static bool noise_hits(Rs232End *e)
{
    uint64_t random = qemu_xxhash64_4(e->fault.seed, e->fault.random++, 0, 0);

    return random % RS232_NOISE_ONE < e->fault.noise;
}

bool rs232_fault_frame(Rs232End *e, Rs232Frame *frame)
{
    uint16_t sent = frame->bits;

    if (!rs232_rx_attended(e) || e->config.loop) {
        return false;
    }
    if (take(e, RS232_FAULT_PARITY)) {
        rs232_frame_spoil_parity(frame, &e->config.format);
    } else if (take(e, RS232_FAULT_FRAMING)) {
        rs232_frame_spoil_stop(frame, &e->config.format);
    }
    for (unsigned i = 0; e->fault.noise && i < frame->count; i++) {
        frame->bits ^= noise_hits(e) << i;
    }
    return frame->bits != sent;
}

bool rs232_fault_lose(Rs232End *e)
{
    if (take(e, RS232_FAULT_DROP)) {
        e->counts[RS232_COUNT_DROPPED]++;
        return true;
    }
    if (take(e, RS232_FAULT_OVERRUN)) {
        e->counts[RS232_COUNT_OVERRUN]++;
        e->rx.lost = true;
        return true;
    }
    return false;
}

/* Each direction has a sequence of its own, which the other's traffic leaves */
void rs232_fault_set_noise(Rs232End *e, uint64_t noise, uint64_t seed)
{
    Rs232End *ends[] = { e->far, e };

    for (unsigned i = 0; i < ARRAY_SIZE(ends); i++) {
        if (ends[i]) {
            ends[i]->fault.noise = noise;
            ends[i]->fault.seed = seed;
            ends[i]->fault.random = ends[i] == e ? 0 : BIT_ULL(63);
        }
    }
}
