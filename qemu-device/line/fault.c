/*
 * RS-232 line: injected faults and noise
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "qemu/bitops.h"
#include "qemu/xxhash.h"
#include "internal.h"
#include "rs485.h"

static bool take(Rs232End *e, Rs232Fault fault)
{
    if (!e->fault.pending[fault]) {
        return false;
    }
    e->fault.pending[fault]--;
    return true;
}

bool rs232_fault_waits(const Rs232End *e)
{
    for (Rs232Fault fault = 0; fault < RS232_FAULT__MAX; fault++) {
        if (e->fault.pending[fault]) {
            return true;
        }
    }
    return e->fault.noise;
}

/* Use a hash of the seed and a count, as GRand's state cannot be migrated */
void rs232_fault_noise(const Rs232End *e, Rs232Frame *frame, uint64_t *random)
{
    for (unsigned i = 0; e->fault.noise && i < frame->count; i++) {
        uint64_t hash = qemu_xxhash64_4(e->fault.seed, (*random)++, 0, 0);

        frame->bits ^= (hash % RS232_NOISE_ONE < e->fault.noise) << i;
    }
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
    rs232_fault_noise(e, frame, &e->fault.random);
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

/* Each direction has its own sequence, independent of the other's traffic */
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
    if (e->station) {
        e->station->random = BIT_ULL(63);
    }
    rs232_unseen_changed(e);
}
