/*
 * RS-232 line: a chardev as the far end of the cable
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */
#ifndef HW_S100_HOST_HOST_H
#define HW_S100_HOST_HOST_H

/*
 * The host's end is a UART like any other, fed from a chardev. A protocol
 * turns the chardev's bytes into steps, and the end takes the steps in order
 * at the line's pace, so a break or a new rate keeps its place among the data.
 */

#include "io/channel-socket.h"
#include "qemu/fifo8.h"
#include "../compat.h"
#include "../line/end.h"
#include "pty.h"

#define RS232_HOST_STEPS 2048
#define RS232_HOST_OUTPUT 4096

/* The most that a protocol may queue, or reply, for one byte or character */
#define RS232_HOST_STEP_BURST   4
#define RS232_HOST_REPLY_BURST  64

#define RS232_HOST_MAX_RATE 4000000

typedef enum Rs232Step {
    RS232_STEP_DATA,
    RS232_STEP_BREAK,       /* on or off */
    RS232_STEP_CARRIER,     /* on or off */
    /* The settings of this end; any that is 0 follows the chip */
    RS232_STEP_RATE,
    RS232_STEP_DATA_BITS,
    RS232_STEP_PARITY,      /* Rs232Parity plus one */
    RS232_STEP_STOP_HALVES,
    RS232_STEP__MAX
} Rs232Step;

/* Positions count every byte that has been through it */
typedef struct Rs232HostBacklog {
    GByteArray *data;
    uint64_t base;          /* the position of @data's first byte */
    uint64_t head;          /* of the first that still waits */
    uint64_t session;       /* of the latest caller's first */
    GQueue marks;           /* the steps between the bytes */
    uint32_t before[RS232_STEP__MAX];   /* the settings that it follows on */
} Rs232HostBacklog;

typedef struct Rs232Host Rs232Host;

typedef struct Rs232Protocol {
    size_t state_size;
    /*
     * Commands and replies travel among the data. So input is decoded far ahead
     * of the line, and only while there is room for output.
     */
    bool has_commands;
    void (*decode)(Rs232Host *h, uint8_t byte);
    void (*encode)(Rs232Host *h, unsigned ch);
    /* The rest are optional */
    void (*init)(Rs232Host *h);
    void (*finalize)(Rs232Host *h);
    void (*connect)(Rs232Host *h);
    /* The chip's settings or lines have changed, or output has drained */
    void (*changed)(Rs232Host *h);
    /* How much data waits outside @output; with @discard, drop it too */
    size_t (*unsent)(Rs232Host *h, bool discard);
} Rs232Protocol;

struct Rs232Host {
    Rs232End end;
    CharFrontend *chr;
    const Rs232Protocol *protocol;
    void *state;

    /* Set by the protocol */
    uint8_t outputs;        /* while there is carrier */
    bool tx_stopped;
    bool rx_stopped;

    uint32_t steps[RS232_HOST_STEPS];
    uint32_t step_head;
    uint32_t step_count;
    uint32_t setting[RS232_STEP__MAX];  /* the last of each step taken */
    Rs232Event pause;
    bool data_sent;         /* since carrier last dropped */

    /* These belong to the connection, and do not migrate */
    Rs232HostBacklog backlog;
    GByteArray *input;      /* read, but not yet decoded */
    size_t input_used;
    /* What later callers sent while the line was still busy with this one */
    GByteArray *early;      /* the one that is connected */
    GQueue callers;         /* those that have left again */
    size_t early_bytes;     /* the bytes of both */
    bool connected;
    bool in_session;        /* the protocol has seen the connection */
    bool hang_up;           /* end the session when @input is used up */
    bool decoding;
    bool reading;
    bool writing;
    bool peer_gone;
    guint hup_watch;
    Rs232Pty *pty;          /* if the chardev is one */
    QEMUBH *bh;
    QIOChannelSocket *caller;   /* has called while @connected, and waits */
    QEMUTimer *caller_timer;    /* only for a socket that listens */

    Fifo8 output;
    GByteArray *unsent;     /* the connection's own @output, during a load */
    Rs232Event flush;
    int64_t next_flush;
    guint out_watch;
    VMChangeStateEntry *run_state;
    size_t drain_left;      /* output that waited in drain.c's last round */
    QLIST_ENTRY(Rs232Host) link;
};

/* host.c */
Rs232Host *rs232_host_new(Rs232End *chip, CharFrontend *chr,
                          const Rs232Protocol *protocol);
void rs232_host_free(Rs232Host *h);
/* What the end would be with these settings */
Rs232Config rs232_host_config(const Rs232Host *h, const uint32_t *set);
/* Apply the settings and the outputs */
void rs232_host_update(Rs232Host *h);
/* The same, and give the protocol its say */
void rs232_host_changed(Rs232Host *h);
/* Finish loading a snapshot, once the chip is loaded too */
void rs232_host_restore(Rs232Host *h);

/* In the ring; there is more in the backlog */
static inline uint32_t rs232_host_step_room(const Rs232Host *h)
{
    return RS232_HOST_STEPS - h->step_count;
}

/* Is the peer whose session this is still there? */
static inline bool rs232_host_has_peer(const Rs232Host *h)
{
    return h->in_session && !h->hang_up;
}

extern const VMStateDescription vmstate_rs232_host;

/* steps.c */
void rs232_steps_init(Rs232Host *h);
void rs232_steps_finalize(Rs232Host *h);
void rs232_host_step(Rs232Host *h, Rs232Step step, uint32_t value);
/* Forget the peer's data that is waiting to be sent to the chip */
void rs232_host_purge(Rs232Host *h);
bool rs232_steps_backlog_has_room(const Rs232Host *h);
/* These two need a @step_count */
Rs232Step rs232_steps_first(Rs232Host *h, uint32_t *value);
void rs232_steps_drop_first(Rs232Host *h);
/* Join the ring that a snapshot has brought to the backlog */
void rs232_steps_restore(Rs232Host *h);
void rs232_setting_apply(uint32_t *setting, Rs232Step step, uint32_t value);
bool rs232_step_valid(uint64_t word);
bool rs232_data_bits_valid(uint64_t value);
bool rs232_stop_halves_valid(uint64_t value);

/* chardev.c */
void rs232_chardev_init(Rs232Host *h);
void rs232_chardev_finalize(Rs232Host *h);
/* There is room for more steps */
void rs232_chardev_refill(Rs232Host *h);
/* How much more can be read from a peer that may have left */
size_t rs232_chardev_parting_room(const Rs232Host *h);
bool rs232_host_can_write(Rs232Host *h);
void rs232_host_write(Rs232Host *h, const uint8_t *buf, size_t len);
/* These two do the main loop's work, for when it does not run */
void rs232_chardev_flush_now(Rs232Host *h);
void rs232_chardev_decode_late(Rs232Host *h, const uint8_t *buf, size_t len);

extern const Rs232Protocol rs232_protocol_raw;
extern const Rs232Protocol rs232_protocol_rfc2217;
extern const Rs232Protocol rs232_protocol_tty;

/* listener.c */
void rs232_listener_init(Rs232Host *h);
void rs232_listener_finalize(Rs232Host *h);
/* A peer has come or gone */
void rs232_listener_changed(Rs232Host *h);

/* drain.c */
void rs232_drain_add(Rs232Host *h);
void rs232_drain_remove(Rs232Host *h);

/* tty.c */
bool rs232_chardev_is_tty(CharFrontend *chr);

#endif
