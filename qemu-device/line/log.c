/*
 * RS-232 line: a port's most recent events
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "internal.h"

void rs232_log_states(Rs232End *e, bool quiet)
{
    const Rs232Format *f = &e->config.format;
    uint64_t format = f->data_bits | f->parity << 8 | f->stop_halves << 16;
    const uint64_t now[RS232_LOG__MAX] = {
        [RS232_LOG_SETTINGS] = format << 32 | rs232_rate(rs232_tx_bit_ps(e)),
        [RS232_LOG_SKEW] = (uint32_t)e->fault.skew_ppm,
        [RS232_LOG_INVERT] = e->fault.invert,
        [RS232_LOG_CABLE] = rs232_plugged(e),
        [RS232_LOG_RECEIVING] = rs232_rx_attended(e),
        [RS232_LOG_TX_BREAK] = e->config.tx_break,
        [RS232_LOG_RX_BREAK] = rs232_rx_far_break(e),
        [RS232_LOG_LINES] = e->inputs | (e->config.outputs & ~RS232_INPUTS),
    };

    for (unsigned kind = RS232_LOG_SETTINGS; kind < RS232_LOG__MAX; kind++) {
        if (e->log.state[kind] != now[kind] && !quiet) {
            rs232_log(&e->log, kind, now[kind]);
        }
        e->log.state[kind] = now[kind];
    }
}

static int log_pre_save(void *opaque)
{
    Rs232Log *log = opaque;

    log->saved_bytes = MIN(log->count, RS232_LOG_ENTRIES) * sizeof(*log->ring);
    return 0;
}

/* Entries are not checked, so whoever reads them must accept any value */
const VMStateDescription vmstate_rs232_log = {
    .name = "rs232-log",
    .pre_save = log_pre_save,
    .fields = (const VMStateField[]) {
        VMSTATE_UINT64(total, Rs232Log),
        VMSTATE_UINT64(count, Rs232Log),
        VMSTATE_UP_TO(saved_bytes, Rs232Log,
                      RS232_LOG_ENTRIES * sizeof(Rs232LogEntry)),
        VMSTATE_VBUFFER_UINT32(ring, Rs232Log, 0, NULL, saved_bytes),
        VMSTATE_END_OF_LIST()
    }
};
