/*
 * RS-232 line: what the transmitter, the receiver and the faults share
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */
#ifndef HW_S100_LINE_INTERNAL_H
#define HW_S100_LINE_INTERNAL_H

#include "end.h"

/* The end with which @e exchanges data, if any */
Rs232End *rs232_partner(const Rs232End *e);
/* The bit times on the wire, with any skew */
uint64_t rs232_tx_wire_ps(const Rs232End *e);
uint64_t rs232_rx_wire_ps(const Rs232End *e);
/* DTR and RTS as they leave the board */
unsigned rs232_connector_outputs(const Rs232End *e);
/* How late the host may be woken for an event that recurs every @period ns */
int64_t rs232_slack(const Rs232End *e, int64_t period);
/* For how long after its frame ends can no software tell what @e sends? */
int64_t rs232_tx_unseen_ns(const Rs232End *e);
/* How many of @from's frames can @e receive before software can tell? */
unsigned rs232_rx_unseen(const Rs232End *e, const Rs232End *from);

/* Can @e keep sending with no help from the guest or the host? */
static inline bool rs232_free_running(const Rs232End *e)
{
    return e && (rs232_format_sync(&e->config.format) || e->config.echo);
}

/* Must the partner wait before it starts a frame? */
static inline bool rs232_rx_blocked(const Rs232End *e)
{
    return (rs232_rx_attended(e) && e->rx.held_count) ||
           rs232_event_pending(&e->fault.event);
}

/* Is the far end sending a break, which hides its frames? */
static inline bool rs232_rx_far_break(const Rs232End *e)
{
    return e->rx.spacing != e->rx.inverted;
}

void rs232_rx_init(Rs232End *e);
/* Sample up to now. Call it before any change to how the wire is read. */
void rs232_rx_advance(Rs232End *e);
/* Call this after such a change */
void rs232_rx_refresh(Rs232End *e);
void rs232_rx_begin(Rs232End *e, const Rs232Frame *frame);
void rs232_rx_end(Rs232End *e);
void rs232_rx_instant(Rs232End *e, const Rs232Frame *frame, bool inverted);
/* Sample what is left of @frame, in place of the frame that was arriving */
void rs232_rx_follow(Rs232End *e, const Rs232Frame *frame);
/* On a bus, a receiver can come to a frame late, and leave it early */
void rs232_rx_join(Rs232End *e, const Rs232Frame *frame, bool damaged);
void rs232_rx_leave(Rs232End *e);
/* @breaker is the end that is sending a break to @e, if any */
void rs232_rx_set_level(Rs232End *e, const Rs232End *breaker, bool inverted);
/* A character is complete: apply the faults, and pass it on or hold it */
void rs232_rx_emit(Rs232End *e, unsigned ch);
void rs232_rx_inject_break(Rs232End *e);
/* Bring held_back_ns up to date. Call it when the held characters change. */
void rs232_rx_time_held(Rs232End *e);

/* sync.c */
void rs232_sync_frame(Rs232End *e, const Rs232Frame *frame);
void rs232_sync_idle(Rs232End *e);

/* Could a fault hit what @e receives? Every character asks, so it is inline. */
static inline bool rs232_fault_waits(const Rs232End *e)
{
    uint32_t pending = e->fault.num_aimed;

    for (Rs232Fault fault = 0; fault < RS232_COUNTED_FAULTS; fault++) {
        pending |= e->fault.pending[fault];
    }
    return pending || e->fault.noise || e->fault.invert || e->rx.inverted;
}

/* fault.c */
void rs232_fault_init(Rs232End *e);
/* Returns true if it altered @frame, which is on its way to @e */
bool rs232_fault_frame(Rs232End *e, Rs232Frame *frame);
/* Put the noise of @e on @frame. @random is the position in its sequence. */
void rs232_fault_noise(Rs232End *e, Rs232Frame *frame, uint64_t *random);
/* @e has completed @ch, which this may alter. Returns true if it is lost. */
bool rs232_fault_char(Rs232End *e, unsigned *ch);
/* Could an injected fault have caused an error that @e receives now? */
bool rs232_fault_to_blame(Rs232End *e);

#endif
