/*
 * RS-232 line: one end of a cable
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */
#ifndef HW_S100_LINE_END_H
#define HW_S100_LINE_END_H

/*
 * An end is the shift registers and pins of a UART. Its owner, a chip or the
 * host, supplies the holding registers through Rs232EndOps. The end times the
 * frames, samples what the other end sends, and carries the handshake lines.
 *
 * Call everything here under RS232_CLOCK_GUARD().
 */

#include "clock.h"
#include "fault.h"
#include "frame.h"
#include "log.h"

#define RS232_CTS       0x01
#define RS232_DSR       0x02
#define RS232_RI        0x04
#define RS232_DCD       0x08
#define RS232_INPUTS    0x0f
#define RS232_DTR       0x10
#define RS232_RTS       0x20

/* A character to send is its data, with these above it */
#define RS232_TX_UNPROMPTED     0x100   /* echo or fill: timed even in turbo */
#define RS232_TX_SPOILT         0x200   /* wrong parity, or else no stop bit */

/* More than the characters that a fast receiver can find in one slow frame */
#define RS232_HELD_MAX 16

typedef enum Rs232Timing {
    RS232_TIMING_PACED,
    RS232_TIMING_EXACT,
    RS232_TIMING_TURBO,
    RS232_TIMING__MAX
} Rs232Timing;

typedef enum Rs232Count {
    RS232_COUNT_TX,
    RS232_COUNT_RX,
    RS232_COUNT_PARITY,
    RS232_COUNT_FRAMING,
    RS232_COUNT_OVERRUN,
    RS232_COUNT_BREAK,
    RS232_COUNT_DROPPED,
    RS232_COUNT__MAX
} Rs232Count;

typedef struct Rs232Clock {
    uint64_t bit_ps;        /* of the owner's own clock; 0 if it has none */
    uint8_t factor;         /* if not 0: use the far end's, divided by this */
    uint64_t out_ps;        /* the clock that it offers the far end, or 0 */
} Rs232Clock;

/* The settings in the owner's registers, from which a load rebuilds them */
typedef struct Rs232Config {
    Rs232Format format;
    Rs232Clock tx;
    Rs232Clock rx;
    /* DTR and RTS, or the far end's inputs by their own names */
    uint8_t outputs;
    bool tx_break;
    bool listening;
    bool unattended;        /* the port is closed: never hold a sender back */
    bool loop;              /* TxD goes to RxD, and not to the cable */
    bool echo;              /* the chip sends what it receives */
    uint8_t sync_chars;     /* how many end a hunt; with 0 it never ends */
    uint8_t sync[2];
} Rs232Config;

typedef struct Rs232EndOps {
    /* Take the next character to send, or return -1 */
    int (*tx_next)(void *opaque);
    bool (*rx_full)(void *opaque);
    /* Under exact timing this is called even when rx_full() */
    void (*rx_char)(void *opaque, unsigned ch);

    /* The rest are optional. The transmitter has begun or ended a frame: */
    void (*tx_changed)(void *opaque);
    void (*inputs_changed)(void *opaque, unsigned changed);
    /* The far end's configuration may have changed */
    void (*far_changed)(void *opaque);
    void (*finalize)(void *opaque);

    /*
     * For an owner with FIFOs, so that the host need not wake for every frame.
     * How many more frames will it start, back to back, before software can
     * tell? And how many characters with no error can it take before that?
     */
    unsigned (*tx_unseen)(void *opaque);
    unsigned (*rx_unseen)(void *opaque);
} Rs232EndOps;

typedef struct Rs232Recorder Rs232Recorder;
typedef struct Rs485Station Rs485Station;

struct Rs232End {
    const Rs232EndOps *ops;
    void *opaque;
    const char *name;
    Rs232End *far;
    Rs485Station *station;  /* in place of a far end */
    Rs232Recorder *recorder;
    Rs232Timing timing;
    Rs232Timing device_timing;  /* what @timing starts as; the guest knows it */
    bool is_host;           /* a byte stream: never overrun, never hunting */
    bool fast;              /* bits can be shorter than a microsecond */

    /* The connector, as the board wires it */
    uint8_t pulled_up;      /* inputs that are on with no cable */
    uint8_t not_wired;      /* inputs that are always off */
    bool as_modem;          /* RTS and DTR swap, and so do CTS and DSR */

    Rs232Config config;
    uint8_t inputs;
    uint64_t counts[RS232_COUNT__MAX];
    uint64_t uninjected_errors;
    uint64_t held_back_ns;  /* how long characters have waited for the owner */
    Rs232Log log;

    struct {
        Rs232Event done;    /* pending while a frame is on the wire */
        Rs232Frame frame;   /* without the bits before a change of settings */
        uint8_t skipped;    /* how many those are */
        uint8_t data;
        bool in_kick;       /* rs232_tx_kick() is running */
    } tx;

    struct {
        Rs232Event event;
        Rs232Frame frame;
        bool active;        /* @frame is arriving */
        bool damaged;       /* and a fault has altered it */
        bool inverted;      /* the two ends disagree on polarity */
        bool spacing;       /* the line rests at space: a break, or inverted */
        int64_t spacing_since;
        int64_t time;       /* the wire has been sampled up to here */
        Rs232Sampler sampler;

        bool hunting;
        uint32_t sync_bits; /* the newest is the highest */
        uint8_t sync_count;
        uint64_t sync_phase_ps;

        /* Received, and waiting for the owner to make room */
        uint16_t held[RS232_HELD_MAX];
        uint8_t held_count;
        int64_t held_since; /* for @held_back_ns, or RS232_NEVER */
        bool lost;
    } rx;

    Rs232Faults fault;
};

/* end.c */
void rs232_end_init(Rs232End *e, const Rs232EndOps *ops, void *opaque);
void rs232_end_finalize(Rs232End *e);
/* @a may be @b, which makes a loopback plug */
void rs232_connect(Rs232End *a, Rs232End *b);
/*
 * Change the pointers alone, as when a snapshot is loaded. Unlinking leaves a
 * host end pointing at its chip, whose settings it follows.
 */
void rs232_link(Rs232End *a, Rs232End *b);
void rs232_unlink(Rs232End *e);
/* @e, and its far end or the other stations of its bus. Free the list. */
GSList *rs232_line_ends(Rs232End *e);
void rs232_configure(Rs232End *e, const Rs232Config *config);
/* Call after changing the connector or a forced level */
void rs232_refresh(Rs232End *e);
/* Drop what is in the shift registers; configure the end afterwards */
void rs232_end_reset(Rs232End *e);
/* The bit times as software has set them, without any injected skew */
uint64_t rs232_tx_bit_ps(const Rs232End *e);
uint64_t rs232_rx_bit_ps(const Rs232End *e);
/* The owner may have something to send */
void rs232_tx_kick(Rs232End *e);
/*
 * Call this when tx_unseen() or rx_unseen() has fallen other than by a frame,
 * or when a fault is added. After a rise it is optional, and saves a wake-up.
 */
void rs232_unseen_changed(Rs232End *e);

static inline bool rs232_tx_busy(const Rs232End *e)
{
    return rs232_event_pending(&e->tx.done);
}

static inline bool rs232_plugged(const Rs232End *e)
{
    return (e->far || e->station) && !e->fault.unplugged;
}

/* Is the receiver enabled, and its port open? */
static inline bool rs232_rx_attended(const Rs232End *e)
{
    return e->config.listening && !e->config.unattended;
}

/* Is a frame arriving that will be over at @time? */
static inline bool rs232_rx_ends_by(const Rs232End *e, int64_t time)
{
    return e->rx.active && rs232_frame_end(&e->rx.frame) <= time;
}

/* receiver.c */
/* The owner may have room again */
void rs232_rx_taken(Rs232End *e);
/* Is an injected overrun still unreported? If so, the owner now reports it. */
bool rs232_rx_take_loss(Rs232End *e);
void rs232_rx_flush(Rs232End *e);
void rs232_rx_hunt(Rs232End *e);
/* Has the far end been sending a break for this many frames? */
bool rs232_rx_in_break(const Rs232End *e, unsigned frames);
int64_t rs232_rx_frame_ns(const Rs232End *e);

/* log.c: log each state that has changed. With @quiet, only remember it. */
void rs232_log_states(Rs232End *e, bool quiet);

/* vmstate.c: the owner restores e->config */
extern const VMStateDescription vmstate_rs232_end;

#endif
