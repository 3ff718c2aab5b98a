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
#define PATIENCE_NS (250 * SCALE_MS)

void rs232_backlog_init(Rs232Backlog *b, void (*resume)(void *), void *opaque)
{
    rs232_event_init(&b->patience, resume, opaque);
}

void rs232_backlog_finalize(Rs232Backlog *b)
{
    rs232_event_cancel(&b->patience);
}

bool rs232_backlog_admit(Rs232Backlog *b, bool full)
{
    b->deserted = full && (b->deserted || b->count == RS232_BACKLOG_MAX);
    return !b->deserted;
}

void rs232_backlog_push(Rs232Backlog *b, unsigned ch)
{
    b->chars[(b->head + b->count++) % RS232_BACKLOG_MAX] = ch;
    if (b->count >= NEARLY_FULL && b->patient_until > rs232_now()) {
        rs232_event_set(&b->patience, b->patient_until, 0);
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
    b->patient_until = rs232_now() + PATIENCE_NS;
    if (b->count >= NEARLY_FULL) {
        rs232_event_set(&b->patience, b->patient_until, 0);
    } else if (rs232_event_pending(&b->patience)) {
        rs232_event_cancel(&b->patience);
        b->patience.run(b->patience.opaque);
    }
}

bool rs232_backlog_blocks(const Rs232Backlog *b)
{
    return b->count >= NEARLY_FULL && rs232_event_pending(&b->patience);
}

const VMStateDescription vmstate_rs232_backlog = {
    .name = "rs232-backlog",
    .fields = (const VMStateField[]) {
        VMSTATE_UINT16_ARRAY(chars, Rs232Backlog, RS232_BACKLOG_MAX),
        VMSTATE_UP_TO(head, Rs232Backlog, RS232_BACKLOG_MAX - 1),
        VMSTATE_UP_TO(count, Rs232Backlog, RS232_BACKLOG_MAX),
        VMSTATE_BOOL(deserted, Rs232Backlog),
        VMSTATE_RS232_TIME(patient_until, Rs232Backlog),
        VMSTATE_RS232_EVENT(patience, Rs232Backlog),
        VMSTATE_END_OF_LIST()
    }
};
