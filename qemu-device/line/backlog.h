/*
 * RS-485: the characters that wait for a station that is read late
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */
#ifndef HW_S100_LINE_BACKLOG_H
#define HW_S100_LINE_BACKLOG_H

/*
 * On a cable, a late reader holds the sender back. On a bus that would delay
 * every other station, so its characters queue here. Only when the queue is
 * full do the senders wait, and only while somebody is still reading.
 */

#include "end.h"

#define RS232_BACKLOG_MAX 4096

typedef struct Rs232Backlog {
    uint16_t chars[RS232_BACKLOG_MAX];
    uint16_t head;
    uint16_t count;
    bool overflowed;        /* and the receiver has not been read since */
    int64_t read_deadline;
    Rs232Event timeout;     /* pending while the senders wait */
} Rs232Backlog;

/* @resume is called when the senders need wait no longer */
void rs232_backlog_init(Rs232Backlog *b, void (*resume)(void *), void *opaque);
void rs232_backlog_finalize(Rs232Backlog *b);

/* May a character that has just arrived wait? @full is the receiver's state. */
bool rs232_backlog_admit(Rs232Backlog *b, bool full);
void rs232_backlog_push(Rs232Backlog *b, unsigned ch);
unsigned rs232_backlog_pop(Rs232Backlog *b);
/* Returns how many characters were dropped */
unsigned rs232_backlog_clear(Rs232Backlog *b);
/* The receiver has been read */
void rs232_backlog_note_read(Rs232Backlog *b);
bool rs232_backlog_blocks(const Rs232Backlog *b);

extern const VMStateDescription vmstate_rs232_backlog;

#endif
