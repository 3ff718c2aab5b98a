/*
 * RS-232 line: a chardev as the far end of the cable
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */
#ifndef HW_S100_HOST_HOST_H
#define HW_S100_HOST_HOST_H

/*
 * The host's end is a UART that a chardev feeds. A protocol decodes the
 * chardev's bytes into steps: a character, a break, a change of carrier or a
 * new setting. The end carries out the steps in order at the line's rate, so a
 * break or a new rate keeps its place among the data.
 */

#include "io/channel-socket.h"
#include "qemu/fifo8.h"
#include "../compat.h"
#include "../line/end.h"
#include "pty.h"

#define RS232_HOST_STEPS 2048
#define RS232_HOST_OUTPUT 4096

/* The most steps, and reply bytes, that one byte or character may cause */
#define RS232_HOST_STEP_BURST   4
#define RS232_HOST_REPLY_BURST  64

#define RS232_HOST_MAX_RATE 4000000

typedef enum Rs232Step {
    RS232_STEP_DATA,
    RS232_STEP_BREAK,       /* on or off */
    RS232_STEP_CARRIER,     /* on or off */
    /* The settings of this end. A value of 0 means the chip's setting. */
    RS232_STEP_RATE,
    RS232_STEP_DATA_BITS,
    RS232_STEP_PARITY,      /* Rs232Parity plus one */
    RS232_STEP_STOP_HALVES,
    RS232_STEP__MAX
} Rs232Step;

/* A position is the number of bytes that entered the backlog before it */
typedef struct Rs232HostBacklog {
    GByteArray *data;
    uint64_t base;          /* position of @data's first byte */
    uint64_t head;          /* position of the first byte that still waits */
    uint64_t session;       /* position of the latest client's first byte */
    GQueue marks;           /* the steps between the bytes */
    uint32_t before[RS232_STEP__MAX];   /* the settings in force at @head */
} Rs232HostBacklog;

typedef struct Rs232Host Rs232Host;

typedef struct Rs232Protocol {
    size_t state_size;
    /*
     * The stream mixes commands and replies with the data. Such input is
     * decoded far ahead of the line, and only while there is room for a reply.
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
    uint8_t outputs;        /* these apply while carrier is on */
    bool tx_stopped;
    bool rx_stopped;

    uint32_t steps[RS232_HOST_STEPS];
    uint32_t step_head;
    uint32_t step_count;
    uint32_t setting[RS232_STEP__MAX];  /* the latest value of each step */
    Rs232Event pause;
    bool data_sent;         /* data has gone since carrier last dropped */

    /* These belong to the connection, and do not migrate */
    Rs232HostBacklog backlog;
    GByteArray *input;      /* read, but not yet decoded */
    size_t input_used;
    /* Input from later clients, which waits until this session has ended */
    GByteArray *next_input; /* from the client that is connected */
    GQueue closed_inputs;   /* from those that have disconnected again */
    size_t queued_bytes;    /* the total of both */
    bool connected;
    bool in_session;        /* the protocol has seen the connection */
    bool peer_closed;       /* end the session once @input is decoded */
    bool decoding;
    bool reading;
    bool writing;
    bool hup_seen;
    guint hup_watch;
    Rs232Pty *pty;          /* NULL unless the chardev is a pty */
    QEMUBH *bh;
    QIOChannelSocket *pending;  /* a second client, accepted while @connected */
    QEMUTimer *pending_timer;   /* exists only for a listening socket */

    Fifo8 output;
    GByteArray *kept_output;    /* a copy of @output while a snapshot loads */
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
/* The configuration that the settings in @set would give the end */
Rs232Config rs232_host_config(const Rs232Host *h, const uint32_t *set);
/* Apply the settings and the outputs */
void rs232_host_update(Rs232Host *h);
/* Call the protocol's changed(), and then rs232_host_update() */
void rs232_host_changed(Rs232Host *h);
/* Finish loading a snapshot, once the chip is loaded too */
void rs232_host_restore(Rs232Host *h);

/* The free slots in the ring; further steps go to the backlog */
static inline uint32_t rs232_host_step_room(const Rs232Host *h)
{
    return RS232_HOST_STEPS - h->step_count;
}

/* Is the current session's peer still connected? */
static inline bool rs232_host_has_peer(const Rs232Host *h)
{
    return h->in_session && !h->peer_closed;
}

extern const VMStateDescription vmstate_rs232_host;

/* steps.c */
void rs232_steps_init(Rs232Host *h);
void rs232_steps_finalize(Rs232Host *h);
void rs232_host_step(Rs232Host *h, Rs232Step step, uint32_t value);
/* Discard the peer's data that has yet to be sent to the chip */
void rs232_host_purge(Rs232Host *h);
bool rs232_steps_backlog_has_room(const Rs232Host *h);
/* These two require a ring that is not empty */
Rs232Step rs232_steps_first(Rs232Host *h, uint32_t *value);
void rs232_steps_drop_first(Rs232Host *h);
/* How many plain bytes come next in the ring, up to @most */
unsigned rs232_steps_plain(Rs232Host *h, unsigned most);
/* Reconcile the ring from a snapshot with the current backlog */
void rs232_steps_restore(Rs232Host *h);
void rs232_setting_apply(uint32_t *setting, Rs232Step step, uint32_t value);
bool rs232_step_valid(uint64_t word);
bool rs232_data_bits_valid(uint64_t value);
bool rs232_stop_halves_valid(uint64_t value);

/* chardev.c */
void rs232_chardev_init(Rs232Host *h);
void rs232_chardev_finalize(Rs232Host *h);
/* Call this after taking a step from the ring */
void rs232_chardev_refill(Rs232Host *h);
/* How much more input can be buffered while looking for a hang-up */
size_t rs232_chardev_read_ahead_room(const Rs232Host *h);
bool rs232_host_can_write(Rs232Host *h);
void rs232_host_write(Rs232Host *h, const uint8_t *buf, size_t len);
/* These two do at once what the main loop would do later */
void rs232_chardev_flush_now(Rs232Host *h);
void rs232_chardev_decode_now(Rs232Host *h, const uint8_t *buf, size_t len);

extern const Rs232Protocol rs232_protocol_raw;
extern const Rs232Protocol rs232_protocol_rfc2217;
extern const Rs232Protocol rs232_protocol_tty;

/* listener.c */
void rs232_listener_init(Rs232Host *h);
void rs232_listener_finalize(Rs232Host *h);
/* Call this when a peer has connected or disconnected */
void rs232_listener_changed(Rs232Host *h);

/* drain.c */
void rs232_drain_add(Rs232Host *h);
void rs232_drain_remove(Rs232Host *h);

/* tty.c */
bool rs232_chardev_is_tty(CharFrontend *chr);

#endif
