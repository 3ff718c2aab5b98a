/*
 * RS-232 line: moving bytes between the host's end and its chardev
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "qemu/main-loop.h"
#include "qemu/timer.h"
#include "qemu/units.h"
#include "system/runstate.h"
#include "../compat.h"
#include "host.h"
#include "../line/internal.h"
#include "../trace.h"

/*
 * Output is written at once after an idle period, and otherwise in batches. A
 * stream gets larger batches, as each write costs a turn of the main loop.
 */
#define FLUSH_GAP_NS (100 * SCALE_US)
#define STREAM_GAP_NS (4 * SCALE_MS)
#define STREAM_BYTES 16
/* How often to retry a chardev that can block but has no watch */
#define RETRY_NS (10 * SCALE_MS)

/* This is more than a kernel buffers for a socket */
#define READ_AHEAD_MAX (8 * MiB)
#define CLOSED_INPUTS_MAX 1024

static size_t input_left(const Rs232Host *h)
{
    return h->input->len - h->input_used;
}

bool rs232_host_can_write(Rs232Host *h)
{
    return fifo8_num_free(&h->output) >= RS232_HOST_REPLY_BURST;
}

static GByteArray *take_next_input(Rs232Host *h)
{
    GByteArray *input = h->next_input;

    h->next_input = g_byte_array_new();
    return input;
}

static void session_begin(Rs232Host *h, GByteArray *input)
{
    g_byte_array_unref(h->input);
    h->input = input;
    h->input_used = 0;
    h->queued_bytes -= input->len;
    h->in_session = true;
    h->outputs = RS232_DTR | RS232_RTS;
    rs232_host_step(h, RS232_STEP_CARRIER, true);
    if (h->protocol->connect) {
        h->protocol->connect(h);
    }
}

static bool can_decode(Rs232Host *h)
{
    if (h->protocol->has_commands) {
        return rs232_steps_backlog_has_room(h) && rs232_host_can_write(h);
    }
    return rs232_host_step_room(h) >= RS232_HOST_STEP_BURST;
}

static bool wants_input(Rs232Host *h)
{
    if (h->protocol->has_commands) {
        return rs232_steps_backlog_has_room(h);
    }
    return rs232_host_step_room(h) >= RS232_HOST_STEPS / 2;
}

static void flush_output(Rs232Host *h);

/* Turn the chardev's input and events into steps, as far as there is room */
static void decode(Rs232Host *h)
{
    uint32_t unsent = fifo8_num_used(&h->output);
    bool could_read = h->reading;

    if (h->decoding) {
        return;
    }
    h->decoding = true;
    while (can_decode(h)) {
        if (h->in_session && input_left(h)) {
            h->protocol->decode(h, h->input->data[h->input_used++]);
        } else if (h->peer_closed) {
            h->peer_closed = h->in_session = false;
            rs232_host_step(h, RS232_STEP_CARRIER, false);
        } else if (!h->in_session && h->closed_inputs.length) {
            h->peer_closed = true;
            session_begin(h, g_queue_pop_head(&h->closed_inputs));
        } else if (!h->in_session && h->connected) {
            session_begin(h, take_next_input(h));
        } else {
            break;
        }
    }
    /* Replies do not cross the line, so write them at once */
    if (fifo8_num_used(&h->output) > unsent && rs232_host_can_write(h)) {
        flush_output(h);
    }
    h->decoding = false;

    if (h->input->len && !input_left(h)) {
        /* Free the buffer, which reading ahead may have made large */
        g_free(g_byte_array_steal(h->input, NULL));
        h->input_used = 0;
    }
    h->reading = rs232_host_has_peer(h) && !input_left(h) && wants_input(h);
    if (h->reading && !could_read) {
        qemu_chr_fe_accept_input(h->chr);
    }
}

void rs232_chardev_refill(Rs232Host *h)
{
    if (!h->reading && wants_input(h)) {
        decode(h);
    }
}

/* The chip may not change while the machine is stopped, or being saved */
static void update_if_running(Rs232Host *h)
{
    if (runstate_is_running()) {
        decode(h);
        rs232_host_changed(h);
    }
}

static gboolean chardev_writable(void *unused, GIOCondition cond, void *opaque)
{
    RS232_CLOCK_GUARD();
    Rs232Host *h = opaque;

    h->out_watch = 0;
    if (cond & (G_IO_HUP | G_IO_ERR)) {
        fifo8_reset(&h->output);
    }
    if (runstate_is_running()) {
        flush_output(h);
    }
    update_if_running(h);
    return G_SOURCE_REMOVE;
}

static void flush_output(Rs232Host *h)
{
    bool stream = fifo8_num_used(&h->output) >= STREAM_BYTES ||
                  rs232_free_running(h->end.far);

    rs232_event_cancel(&h->flush);
    h->next_flush = rs232_now() + (stream ? STREAM_GAP_NS : FLUSH_GAP_NS);
    while (!h->out_watch && !fifo8_is_empty(&h->output)) {
        uint32_t len;
        const uint8_t *buf =
            fifo8_peek_bufptr(&h->output, fifo8_num_used(&h->output), &len);
        int done;

        if (h->pty && !rs232_pty_has_client(h->pty)) {
            fifo8_reset(&h->output);
            break;
        }
        h->writing = true;
        done = qemu_chr_fe_write(h->chr, buf, len);
        h->writing = false;
        trace_rs232_chardev_write(h->end.name, len, done);
        if (done > 0) {
            fifo8_drop(&h->output, done);
        } else if (done < 0 && errno != EAGAIN) {
            /* No peer is connected */
            fifo8_reset(&h->output);
        } else {
            h->out_watch = qemu_chr_fe_add_watch(h->chr, G_IO_OUT | G_IO_HUP,
                                                 chardev_writable, h);
            if (!h->out_watch) {
                rs232_event_set(&h->flush, rs232_now() + RETRY_NS, 0);
                return;
            }
        }
    }
    if (fifo8_is_empty(&h->output)) {
        /* Rewind the FIFO, so that the next batch needs only one write */
        fifo8_reset(&h->output);
    }
}

void rs232_chardev_flush_now(Rs232Host *h)
{
    g_clear_handle_id(&h->out_watch, g_source_remove);
    flush_output(h);
}

static void flush_event(void *opaque)
{
    Rs232Host *h = opaque;
    bool was_full = !rs232_host_can_write(h);

    flush_output(h);
    if (was_full) {
        update_if_running(h);
    }
}

void rs232_host_write(Rs232Host *h, const uint8_t *buf, size_t len)
{
    if (!rs232_host_has_peer(h) || len > fifo8_num_free(&h->output)) {
        return;
    }
    fifo8_push_all(&h->output, buf, len);
    if (h->out_watch) {
        return;
    }
    if (rs232_event_pending(&h->flush)) {
        if (fifo8_num_used(&h->output) == RS232_HOST_OUTPUT / 2) {
            flush_output(h);
        }
    } else if (rs232_now() >= h->next_flush) {
        flush_output(h);
    } else {
        rs232_event_set(&h->flush, h->next_flush, rs232_slack(&h->end, 0));
    }
}

size_t rs232_chardev_read_ahead_room(const Rs232Host *h)
{
    size_t used = h->input->len + h->queued_bytes;

    if (h->closed_inputs.length >= CLOSED_INPUTS_MAX ||
        used >= READ_AHEAD_MAX) {
        return 0;
    }
    return READ_AHEAD_MAX - used;
}

/*
 * When its peer has gone, a socket chardev discards unread input unless the
 * front end has room for it. So offer room after a hang-up, and during a write,
 * which may detect one. Also read ahead while a second client is pending, to
 * find out whether the first has closed.
 */
static int chardev_can_read(void *opaque)
{
    Rs232Host *h = opaque;

    if (h->hup_seen || h->writing || h->pending) {
        return rs232_chardev_read_ahead_room(h);
    }
    return h->reading && !input_left(h) && runstate_is_running()
           ? RS232_HOST_STEPS / 2 - RS232_HOST_STEP_BURST : 0;
}

static gboolean chardev_hup(void *unused, GIOCondition cond, void *opaque)
{
    Rs232Host *h = opaque;

    h->hup_watch = 0;
    h->hup_seen = true;
    return G_SOURCE_REMOVE;
}

static void chardev_read(void *opaque, const uint8_t *buf, int len)
{
    RS232_CLOCK_GUARD();
    Rs232Host *h = opaque;

    trace_rs232_chardev_read(h->end.name, len);
    if (rs232_host_has_peer(h)) {
        g_byte_array_append(h->input, buf, len);
    } else {
        g_byte_array_append(h->next_input, buf, len);
        h->queued_bytes += len;
    }
    update_if_running(h);
}

void rs232_chardev_decode_now(Rs232Host *h, const uint8_t *buf, size_t len)
{
    if (len <= rs232_chardev_read_ahead_room(h)) {
        g_byte_array_append(h->input, buf, len);
    }
    decode(h);
}

static void remove_watches(Rs232Host *h)
{
    g_clear_handle_id(&h->hup_watch, g_source_remove);
    g_clear_handle_id(&h->out_watch, g_source_remove);
}

static void chardev_bh(void *opaque)
{
    RS232_CLOCK_GUARD();
    Rs232Host *h = opaque;

    /* The client that a write was waiting for may have closed the pty */
    if (h->pty && h->out_watch) {
        rs232_chardev_flush_now(h);
    }
    update_if_running(h);
}

static void chardev_closed(Rs232Host *h)
{
    if (rs232_host_has_peer(h)) {
        h->peer_closed = true;
    } else if (h->next_input->len) {
        g_queue_push_tail(&h->closed_inputs, take_next_input(h));
    }
    h->connected = h->hup_seen = h->reading = false;
    h->tx_stopped = h->rx_stopped = false;
    fifo8_reset(&h->output);
    remove_watches(h);
}

/* This can be called from within a write, so a bottom half does the work */
static void chardev_event(void *opaque, QEMUChrEvent event)
{
    Rs232Host *h = opaque;
    Chardev *chr = qemu_chr_fe_get_driver(h->chr);

    /* A pty has no carrier, so it counts as always connected */
    if (h->pty) {
        return;
    }
    switch (event) {
    case CHR_EVENT_OPENED:
        h->connected = true;
        if (!h->hup_watch &&
            object_dynamic_cast(OBJECT(chr), TYPE_CHARDEV_SOCKET)) {
            h->hup_watch = qemu_chr_fe_add_watch(h->chr, G_IO_HUP, chardev_hup,
                                                 h);
        }
        rs232_listener_changed(h);
        break;
    case CHR_EVENT_CLOSED:
        chardev_closed(h);
        rs232_listener_changed(h);
        break;
    case CHR_EVENT_BREAK:
        if (rs232_steps_backlog_has_room(h)) {
            rs232_host_step(h, RS232_STEP_BREAK, true);
            rs232_host_step(h, RS232_STEP_BREAK, false);
        }
        break;
    default:
        return;
    }
    qemu_bh_schedule(h->bh);
}

static void chardev_run_state(void *opaque, bool running, RunState state)
{
    RS232_CLOCK_GUARD();
    Rs232Host *h = opaque;

    flush_output(h);
    if (running) {
        update_if_running(h);
        qemu_chr_fe_accept_input(h->chr);
    }
}

void rs232_chardev_init(Rs232Host *h)
{
    Chardev *chr = qemu_chr_fe_get_driver(h->chr);

    h->input = g_byte_array_new();
    h->next_input = g_byte_array_new();
    fifo8_create(&h->output, RS232_HOST_OUTPUT);
    rs232_event_init(&h->flush, flush_event, h);
    h->bh = aio_bh_new(qemu_get_aio_context(), chardev_bh, h);
    h->run_state = qemu_add_vm_change_state_handler(chardev_run_state, h);
    if (object_dynamic_cast(OBJECT(chr), TYPE_CHARDEV_PTY)) {
        h->pty = rs232_pty_new(chr, h->bh);
        h->connected = true;
    }
    rs232_listener_init(h);
    qemu_chr_fe_set_handlers(h->chr, chardev_can_read, chardev_read,
                             chardev_event, NULL, h, NULL, true);
    decode(h);
}

void rs232_chardev_finalize(Rs232Host *h)
{
    rs232_listener_finalize(h);
    qemu_chr_fe_set_handlers(h->chr, NULL, NULL, NULL, NULL, NULL, NULL, true);
    qemu_del_vm_change_state_handler(h->run_state);
    qemu_bh_delete(h->bh);
    remove_watches(h);
    rs232_event_cancel(&h->flush);
    fifo8_destroy(&h->output);
    g_clear_pointer(&h->pty, rs232_pty_free);
    g_byte_array_unref(h->input);
    g_byte_array_unref(h->next_input);
    g_queue_clear_full(&h->closed_inputs, (GDestroyNotify)g_byte_array_unref);
}
