/*
 * RS-232 line: a port's most recent events
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */
#ifndef HW_S100_LINE_LOG_H
#define HW_S100_LINE_LOG_H

#include "qemu/bswap.h"
#include "clock.h"

#define RS232_LOG_ENTRIES 4096

/* Snapshots hold these numbers. The comments say what an entry's value is. */
typedef enum Rs232LogKind {
    RS232_LOG_TX,           /* the data */
    RS232_LOG_RX,           /* the data and its RS232_RX_* errors */
    RS232_LOG_FAULT,        /* the data, with an Rs232Fault above it */
    RS232_LOG_NOISE,
    RS232_LOG_LOST,         /* how many waiting characters were lost */

    /* States, which are logged when they change */
    RS232_LOG_SETTINGS,     /* the rate, with an Rs232Format's bytes above it */
    RS232_LOG_SKEW,         /* in parts per million, as 32 bits */
    RS232_LOG_INVERT,       /* on or off, as are the next four */
    RS232_LOG_CABLE,
    RS232_LOG_RECEIVING,
    RS232_LOG_TX_BREAK,
    RS232_LOG_RX_BREAK,
    RS232_LOG_LINES,        /* RS232_CTS and so on */
    RS232_LOG__MAX
} Rs232LogKind;

#define RS232_LOG_VALUE_BITS 56

/* Big-endian, so that a snapshot can take the ring as bytes */
typedef struct Rs232LogEntry {
    uint64_t time;
    uint64_t word;          /* the value, with the kind above it */
} Rs232LogEntry;

typedef struct Rs232Log {
    Rs232LogEntry *ring;    /* NULL if this end keeps no log */
    uint64_t total;         /* entries ever added */
    uint64_t count;         /* entries added since the log was last emptied */
    uint64_t state[RS232_LOG__MAX];
    uint32_t saved_bytes;   /* of @ring, in a snapshot */
} Rs232Log;

static inline void rs232_log(Rs232Log *log, Rs232LogKind kind, uint64_t value)
{
    if (log->ring) {
        log->total++;
        log->ring[log->count++ % RS232_LOG_ENTRIES] = (Rs232LogEntry) {
            cpu_to_be64(rs232_now()),
            cpu_to_be64((uint64_t)kind << RS232_LOG_VALUE_BITS | value),
        };
    }
}

extern const VMStateDescription vmstate_rs232_log;

#endif
