/*
 * RS-232 line: the steps that wait for the host's end to take them
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

/*
 * The oldest steps are in a ring, which is saved in a snapshot. The rest wait
 * in the backlog, which belongs to the connection like the socket's own
 * buffers, and is not saved.
 */

#include "qemu/osdep.h"
#include "qemu/bitops.h"
#include "qemu/timer.h"
#include "qemu/units.h"
#include "host.h"

#define STEP_SHIFT 24

/* The limits for the connected peer's data, for all data, and for marks */
#define BACKLOG_PEER_MAX    (2 * MiB)
#define BACKLOG_MAX         (16 * MiB)
#define BACKLOG_MARKS_MAX   4096

/* How long close() lets a serial port drain, on Linux */
#define CLOSING_WAIT_NS (30 * NANOSECONDS_PER_SECOND)

/* A step other than a plain byte, and the position of the byte after it */
typedef struct Mark {
    uint64_t at;
    uint32_t word;
} Mark;

static Rs232Step step_of(uint32_t word)
{
    return word >> STEP_SHIFT;
}

static uint32_t value_of(uint32_t word)
{
    return extract32(word, 0, STEP_SHIFT);
}

static Mark *mark_new(uint64_t at, Rs232Step step, uint32_t value)
{
    Mark *mark = g_new(Mark, 1);

    *mark = (Mark) { at, step << STEP_SHIFT | value };
    return mark;
}

static uint64_t backlog_tail(const Rs232HostBacklog *b)
{
    return b->base + b->data->len;
}

static bool backlog_is_empty(const Rs232HostBacklog *b)
{
    return b->head == backlog_tail(b) && !b->marks.length;
}

/* Free the bytes that have been sent, once they make up half of the array */
static void backlog_shrink(Rs232HostBacklog *b)
{
    size_t gone = b->head - b->base;

    if (gone == b->data->len) {
        g_free(g_byte_array_steal(b->data, NULL));
        b->base = b->head;
    } else if (gone > b->data->len / 2) {
        g_byte_array_remove_range(b->data, 0, gone);
        b->base = b->head;
    }
}

static uint32_t backlog_pop(Rs232HostBacklog *b)
{
    Mark *mark = g_queue_peek_head(&b->marks);
    uint32_t word;

    if (mark && mark->at == b->head) {
        word = mark->word;
        g_free(g_queue_pop_head(&b->marks));
    } else {
        word = b->data->data[b->head++ - b->base];
        backlog_shrink(b);
    }
    return word;
}

/* Drop the bytes from @tail on, and keep the marks among them */
static void backlog_truncate(Rs232HostBacklog *b, uint64_t tail)
{
    for (GList *link = b->marks.head; link; link = link->next) {
        Mark *mark = link->data;

        mark->at = MIN(mark->at, tail);
    }
    b->session = MIN(b->session, tail);
    g_byte_array_set_size(b->data, tail - b->base);
    backlog_shrink(b);
}

static bool backlog_has_carrier(const Rs232HostBacklog *b)
{
    for (GList *link = b->marks.head; link; link = link->next) {
        if (step_of(((Mark *)link->data)->word) == RS232_STEP_CARRIER) {
            return true;
        }
    }
    return false;
}

void rs232_setting_apply(uint32_t *setting, Rs232Step step, uint32_t value)
{
    if (step == RS232_STEP_CARRIER && !value) {
        /* The next client starts with the default settings */
        memset(setting, 0, RS232_STEP__MAX * sizeof(*setting));
    } else if (step != RS232_STEP_DATA) {
        setting[step] = value;
    }
}

static uint32_t *ring_at(Rs232Host *h, unsigned i)
{
    return &h->steps[(h->step_head + i) % RS232_HOST_STEPS];
}

static void ring_push(Rs232Host *h, uint32_t word)
{
    *ring_at(h, h->step_count++) = word;
    rs232_setting_apply(h->backlog.before, step_of(word), value_of(word));
}

static void ring_fill(Rs232Host *h)
{
    while (rs232_host_step_room(h) && !backlog_is_empty(&h->backlog)) {
        ring_push(h, backlog_pop(&h->backlog));
    }
}

/* The index in the ring of the latest client's first step */
static unsigned ring_last_session(Rs232Host *h)
{
    unsigned i = h->step_count;

    while (i && step_of(*ring_at(h, i - 1)) != RS232_STEP_CARRIER) {
        i--;
    }
    return i;
}

/* Drop those of the latest client's steps whose bits are set in @kinds */
static void ring_remove(Rs232Host *h, unsigned kinds)
{
    unsigned kept = ring_last_session(h);

    for (unsigned i = kept; i < h->step_count; i++) {
        if (!(kinds & BIT(step_of(*ring_at(h, i))))) {
            *ring_at(h, kept++) = *ring_at(h, i);
        }
    }
    h->step_count = kept;
}

void rs232_host_step(Rs232Host *h, Rs232Step step, uint32_t value)
{
    Rs232HostBacklog *b = &h->backlog;

    if (step == RS232_STEP_CARRIER) {
        b->session = backlog_tail(b);
    }
    if (rs232_host_step_room(h) && backlog_is_empty(b)) {
        ring_push(h, step << STEP_SHIFT | value);
    } else if (step == RS232_STEP_DATA && value <= UINT8_MAX) {
        g_byte_array_append(b->data, &(uint8_t) { value }, 1);
    } else {
        g_queue_push_tail(&b->marks, mark_new(backlog_tail(b), step, value));
    }
}

bool rs232_steps_backlog_has_room(const Rs232Host *h)
{
    const Rs232HostBacklog *b = &h->backlog;
    uint64_t own = backlog_tail(b) - MAX(b->head, b->session);

    return b->marks.length < BACKLOG_MARKS_MAX &&
           backlog_tail(b) - b->head < BACKLOG_MAX &&
           (own < BACKLOG_PEER_MAX || !rs232_host_has_peer(h));
}

Rs232Step rs232_steps_first(Rs232Host *h, uint32_t *value)
{
    *value = value_of(*ring_at(h, 0));
    return step_of(*ring_at(h, 0));
}

unsigned rs232_steps_plain(Rs232Host *h, unsigned most)
{
    unsigned i = 0;

    QEMU_BUILD_BUG_ON(RS232_STEP_DATA != 0);
    while (i < MIN(most, h->step_count) && *ring_at(h, i) <= UINT8_MAX) {
        i++;
    }
    return i;
}

void rs232_steps_drop_first(Rs232Host *h)
{
    h->step_head = (h->step_head + 1) % RS232_HOST_STEPS;
    h->step_count--;
    ring_fill(h);
}

/*
 * Clients purge as they connect, and the previous client could not wait for its
 * data to be sent. So keep as much of that data as close() would have drained.
 */
void rs232_host_purge(Rs232Host *h)
{
    Rs232HostBacklog *b = &h->backlog;
    uint64_t kept = 0;

    if (backlog_has_carrier(b)) {
        kept = MAX(b->session, b->head) - b->head;
    } else {
        ring_remove(h, BIT(RS232_STEP_DATA));
    }
    if (h->end.timing != RS232_TIMING_TURBO) {
        kept = MIN(kept, CLOSING_WAIT_NS / rs232_rx_frame_ns(&h->end));
    }
    backlog_truncate(b, b->head + kept);
    ring_fill(h);
    rs232_unseen_changed(&h->end);
}

bool rs232_data_bits_valid(uint64_t value)
{
    return !value || (value >= 5 && value <= 8);
}

bool rs232_stop_halves_valid(uint64_t value)
{
    return !value || (value >= 2 && value <= 4);
}

bool rs232_step_valid(uint64_t word)
{
    uint32_t value = value_of(word);

    switch (step_of(word)) {
    case RS232_STEP_DATA:
        return true;
    case RS232_STEP_BREAK:
    case RS232_STEP_CARRIER:
        return value <= 1;
    case RS232_STEP_RATE:
        return value <= RS232_HOST_MAX_RATE;
    case RS232_STEP_DATA_BITS:
        return rs232_data_bits_valid(value);
    case RS232_STEP_PARITY:
        return value <= RS232_PARITY_SPACE + 1;
    case RS232_STEP_STOP_HALVES:
        return rs232_stop_halves_valid(value);
    default:
        return false;
    }
}

/* Keep the connection's current settings, not those in the snapshot */
void rs232_steps_restore(Rs232Host *h)
{
    Rs232HostBacklog *b = &h->backlog;
    uint32_t loaded[RS232_STEP__MAX];

    /* If the snapshot had a client too, the current one replaces it */
    if (h->setting[RS232_STEP_CARRIER] && b->before[RS232_STEP_CARRIER] &&
        !ring_last_session(h)) {
        for (Rs232Step step = RS232_STEP_RATE; step < RS232_STEP__MAX; step++) {
            ring_remove(h, BIT(step));
            h->setting[step] = b->before[step];
        }
    }

    /* Change any other setting that differs after the ring's last step */
    memcpy(loaded, h->setting, sizeof(loaded));
    for (unsigned i = 0; i < h->step_count; i++) {
        uint32_t word = *ring_at(h, i);

        rs232_setting_apply(loaded, step_of(word), value_of(word));
    }
    for (Rs232Step step = RS232_STEP__MAX - 1; step > RS232_STEP_DATA; step--) {
        if (loaded[step] != b->before[step]) {
            g_queue_push_head(&b->marks,
                              mark_new(b->head, step, b->before[step]));
        }
    }
    ring_fill(h);
}

void rs232_steps_init(Rs232Host *h)
{
    h->backlog.data = g_byte_array_new();
}

void rs232_steps_finalize(Rs232Host *h)
{
    g_byte_array_unref(h->backlog.data);
    g_queue_clear_full(&h->backlog.marks, g_free);
}
