/*
 * RS-485: the characters that wait for a station that is read late
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "qemu/timer.h"
#include "migration/vmstate.h"
#include "backlog.h"

/* The rest is for the frames that are on their way when the senders stop */
#define NEARLY_FULL (RS232_BACKLOG_MAX - 4 * RS232_HELD_MAX)

/* A receiver that has not been read for this long has no reader */
#define READER_TIMEOUT_NS (250 * SCALE_MS)

void rs232_backlog_init(Rs232Backlog *b, void (*resume)(void *), void *opaque)
{
    rs232_event_init(&b->timeout, resume, opaque);
}

void rs232_backlog_finalize(Rs232Backlog *b)
{
    rs232_event_cancel(&b->timeout);
}

bool rs232_backlog_admit(Rs232Backlog *b, bool full)
{
    b->overflowed = full && (b->overflowed || b->count == RS232_BACKLOG_MAX);
    return !b->overflowed;
}

void rs232_backlog_push(Rs232Backlog *b, unsigned ch)
{
    b->chars[(b->head + b->count++) % RS232_BACKLOG_MAX] = ch;
    if (b->count >= NEARLY_FULL && b->read_deadline > rs232_now()) {
        rs232_event_set(&b->timeout, b->read_deadline, 0);
    }
}

unsigned rs232_backlog_pop(Rs232Backlog *b)
{
    unsigned ch = b->chars[b->head];

    b->head = (b->head + 1) % RS232_BACKLOG_MAX;
    b->count--;
    return ch;
}

unsigned rs232_backlog_clear(Rs232Backlog *b)
{
    unsigned count = b->count;

    b->count = 0;
    return count;
}

void rs232_backlog_note_read(Rs232Backlog *b)
{
    b->read_deadline = rs232_now() + READER_TIMEOUT_NS;
    if (b->count >= NEARLY_FULL) {
        rs232_event_set(&b->timeout, b->read_deadline, 0);
    } else if (rs232_event_pending(&b->timeout)) {
        rs232_event_cancel(&b->timeout);
        b->timeout.run(b->timeout.opaque);
    }
}

bool rs232_backlog_blocks(const Rs232Backlog *b)
{
    return b->count >= NEARLY_FULL && rs232_event_pending(&b->timeout);
}

const VMStateDescription vmstate_rs232_backlog = {
    .name = "rs232-backlog",
    .fields = (const VMStateField[]) {
        VMSTATE_UINT16_ARRAY(chars, Rs232Backlog, RS232_BACKLOG_MAX),
        VMSTATE_UP_TO(head, Rs232Backlog, RS232_BACKLOG_MAX - 1),
        VMSTATE_UP_TO(count, Rs232Backlog, RS232_BACKLOG_MAX),
        VMSTATE_BOOL(overflowed, Rs232Backlog),
        VMSTATE_RS232_TIME(read_deadline, Rs232Backlog),
        VMSTATE_RS232_EVENT(timeout, Rs232Backlog),
        VMSTATE_END_OF_LIST()
    }
};
