/*
 * RS-485: a two-wire bus, and the converters that put lines on it
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */
#ifndef HW_S100_LINE_RS485_H
#define HW_S100_LINE_RS485_H

/*
 * A bus has no state of its own: what is on it follows from what its stations
 * send. So it exists while it has stations, and migrates with them.
 *
 * Call everything here under RS232_CLOCK_GUARD().
 */

#include "backlog.h"

#define RS485_MAX_STATIONS 32

/* The converter turns these on for good, or an 8251A or a 2651 would stop */
#define RS485_INPUTS (RS232_CTS | RS232_DSR | RS232_DCD)

typedef struct Rs485Bus Rs485Bus;

typedef struct Rs485Options {
    bool rts;               /* drive while RTS is on, not while sending */
    bool echo;              /* receive while driving */
} Rs485Options;

struct Rs485Station {
    Rs485Bus *bus;
    Rs232End *end;
    Rs485Options options;

    Rs232Frame frame;       /* the last one sent, as the bus carries it */
    bool noisy;             /* noise has altered @frame */
    bool garbled;           /* a collision has altered @frame */
    bool hears_garbled;     /* the same for the frame that it is receiving */
    uint64_t random;        /* the position in the noise on sent frames */

    uint64_t collisions;
    int64_t next_collision; /* earlier collisions count as the last one */
    Rs232Backlog backlog;
};

/* How many stations the bus with this name has; none if there is no such bus */
unsigned rs485_count_stations(const char *name);
/* The bus must have room, and @e no cable */
void rs485_attach(Rs232End *e, const char *name, Rs485Options options);
void rs485_detach(Rs232End *e);
/* The same two, but no station notices; see rs232_link() */
void rs485_link(Rs232End *e, const char *name, Rs485Options options);
void rs485_unlink(Rs232End *e);
/* The ends of all stations on the same bus. Free the list. */
GSList *rs485_ends(const Rs485Station *st);
const char *rs485_bus_name(const Rs485Station *st);

/* The station's configuration has changed, or its cable is out or back in */
void rs485_refresh(Rs485Station *st);
/* Must the station wait before it starts a frame? */
bool rs485_blocked(const Rs485Station *st);
/* Is any station on the same bus rs232_free_running()? */
bool rs485_free_running(const Rs485Station *st);
/* How many frames can the station send before any software can tell? */
unsigned rs485_unseen(const Rs485Station *st);
/* That may have changed for any station on the same bus */
void rs485_replan(const Rs485Station *st);

void rs485_frame_begin(Rs485Station *st, const Rs232Frame *frame);
void rs485_frame_end(Rs485Station *st);
void rs485_frame_instant(Rs485Station *st, const Rs232Frame *frame);

/* vmstate.c */
extern const VMStateDescription vmstate_rs485_station;

#endif
