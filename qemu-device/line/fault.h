/*
 * RS-232 line: injected faults
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */
#ifndef HW_S100_LINE_FAULT_H
#define HW_S100_LINE_FAULT_H

#include "clock.h"

/* Snapshots hold these numbers */
typedef enum Rs232Fault {
    /* These hit a number of characters */
    RS232_FAULT_PARITY,
    RS232_FAULT_FRAMING,
    RS232_FAULT_OVERRUN,
    RS232_FAULT_DROP,
    RS232_FAULT_FLIP,
    /* These happen between two characters */
    RS232_FAULT_BREAK,
    RS232_FAULT_PULL,
    RS232_FAULT_REMOVE,
    RS232_FAULT__MAX
} Rs232Fault;

/* The faults before this one need only a counter once they are due */
#define RS232_COUNTED_FAULTS RS232_FAULT_FLIP

#define RS232_MAX_AIMED     16
#define RS232_MAX_MATCH     32
#define RS232_MAX_SKEW_PPM  500000
#define RS232_NOISE_ONE     (1ULL << 53)

/* A fault that waits for @nth matches, and then for @after more characters */
typedef struct Rs232Aimed {
    uint8_t fault;          /* Rs232Fault */
    uint8_t mask;           /* the bits to flip */
    uint32_t count;
    uint32_t nth;
    uint32_t after;
    uint8_t match[RS232_MAX_MATCH];
    uint8_t match_len;
    uint8_t seen;           /* characters towards a match, up to @match_len */
} Rs232Aimed;

static inline bool rs232_aimed_due(const Rs232Aimed *a)
{
    return !a->nth && !a->after;
}

typedef struct Rs232End Rs232End;

typedef struct Rs232Faults {
    uint32_t pending[RS232_COUNTED_FAULTS];
    Rs232Aimed aimed[RS232_MAX_AIMED];
    uint8_t num_aimed;
    uint8_t recent[RS232_MAX_MATCH];    /* the newest character is the last */
    /* Runs a break, pull or removal that is due. Senders wait for it. */
    Rs232Event event;
    void (*remove)(Rs232End *e);        /* set by the port */

    uint8_t force_on;
    uint8_t force_off;
    bool unplugged;
    bool invert;
    int32_t skew_ppm;
    uint64_t noise;         /* the bit error rate, times RS232_NOISE_ONE */
    uint64_t seed;
    uint64_t random;
    int64_t blamed_until;   /* errors before this time count as injected */
} Rs232Faults;

/* Returns false if @aimed would have to wait, and too many are waiting */
bool rs232_fault_inject(Rs232End *e, const Rs232Aimed *aimed);
/* Cancel the faults that have not hit yet */
void rs232_fault_cancel(Rs232End *e);
void rs232_fault_set_noise(Rs232End *e, uint64_t noise, uint64_t seed);
void rs232_fault_set_plugged(Rs232End *e, bool plugged);
void rs232_fault_set_signal(Rs232End *e, int32_t skew_ppm, bool invert);

#endif
