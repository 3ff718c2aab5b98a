/*
 * RS-232 line: the cable, the handshake lines and the transmitter
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "qemu/bitops.h"
#include "qemu/host-utils.h"
#include "qemu/timer.h"
#include "internal.h"
#include "recorder.h"
#include "rs485.h"
#include "../common/hold.h"
#include "../trace.h"

#define MAX_SLACK_NS (250 * SCALE_US)
#define SLACK_PER_EVENT_NS (10 * SCALE_US)
#define MIN_EVENTS_FOR_SLACK 4

/* About how late a sleeping host wakes, and the frames for which it matters */
#define WAKE_LEAD_NS (10 * SCALE_US)
#define SHORT_FRAME_NS (200 * SCALE_US)

static Rs232End *cable(const Rs232End *e)
{
    return e->fault.unplugged ? NULL : e->far;
}

Rs232End *rs232_partner(const Rs232End *e)
{
    Rs232End *far = cable(e);

    if (e->config.loop) {
        return (Rs232End *)e;
    }
    return far && !far->config.loop ? far : NULL;
}

/* The cable crosses the clocks as it does the data */
uint64_t rs232_tx_bit_ps(const Rs232End *e)
{
    const Rs232End *far = cable(e);

    if (!e->config.tx.factor) {
        return e->config.tx.bit_ps;
    }
    return far ? far->config.rx.out_ps * e->config.tx.factor : 0;
}

uint64_t rs232_rx_bit_ps(const Rs232End *e)
{
    const Rs232End *far = cable(e);

    if (e->config.loop) {
        return rs232_tx_bit_ps(e);
    }
    if (!e->config.rx.factor) {
        return e->config.rx.bit_ps;
    }
    return far ? far->config.tx.out_ps * e->config.rx.factor : 0;
}

/* @clock is one of those of @e, and has the bit time @bit_ps */
static uint64_t skewed(const Rs232End *e, const Rs232Clock *clock,
                       uint64_t bit_ps)
{
    const Rs232End *source = clock->factor ? cable(e) : e;

    if (likely(!source || !source->fault.skew_ppm)) {
        return bit_ps;
    }
    return muldiv64(bit_ps, 1000000, 1000000 + source->fault.skew_ppm);
}

uint64_t rs232_tx_wire_ps(const Rs232End *e)
{
    return skewed(e, &e->config.tx, rs232_tx_bit_ps(e));
}

uint64_t rs232_rx_wire_ps(const Rs232End *e)
{
    return skewed(e, e->config.loop ? &e->config.tx : &e->config.rx,
                  rs232_rx_bit_ps(e));
}

int64_t rs232_slack(const Rs232End *e, int64_t period)
{
    /* Limit the wake-ups for a line that is busy without any software */
    if (rs232_free_running(e) || rs232_free_running(rs232_partner(e)) ||
        (e->station && rs485_free_running(e->station))) {
        return MAX_SLACK_NS;
    }
    /* On virtual time, wake-ups are punctual and take no guest time */
    if (e->timing == RS232_TIMING_EXACT || s100_hold_hook) {
        return 0;
    }
    if (rs232_events_pending() < MIN_EVENTS_FOR_SLACK) {
        return period && period < SHORT_FRAME_NS ? -WAKE_LEAD_NS : 0;
    }
    /* Slack delays the guest's interrupt, so scale it with the busy lines */
    period = MIN(period / 2, SLACK_PER_EVENT_NS * rs232_events_pending());
    return MIN(period, MAX_SLACK_NS);
}

int64_t rs232_tx_unseen_ns(const Rs232End *e)
{
    const Rs232End *to = rs232_partner(e);
    unsigned frames = e->ops->tx_unseen ? e->ops->tx_unseen(e->opaque) : 0;

    if (!frames || e->tx.skipped) {
        return 0;
    }
    if (to) {
        frames = MIN(frames, rs232_rx_unseen(to, e));
    } else if (e->station) {
        frames = MIN(frames, rs485_unseen(e->station));
    }
    return frames * (rs232_frame_end(&e->tx.frame) - e->tx.frame.start);
}

static int64_t tx_done_unseen(void *opaque)
{
    return rs232_tx_unseen_ns(opaque);
}

static void replan(Rs232End *e)
{
    rs232_event_replan(&e->tx.done);
    rs232_event_replan(&e->rx.event);
}

void rs232_unseen_changed(Rs232End *e)
{
    replan(e);
    if (e->far) {
        replan(e->far);
    } else if (e->station) {
        rs485_replan(e->station);
    }
}

static unsigned swap_lines(unsigned lines, unsigned a, unsigned b)
{
    return !(lines & a) == !(lines & b) ? lines : lines ^ (a | b);
}

unsigned rs232_connector_outputs(const Rs232End *e)
{
    unsigned out = e->config.outputs;

    if (e->as_modem) {
        out = swap_lines(out, RS232_RTS, RS232_DTR) | RS232_DCD;
    }
    return out;
}

/* What the outputs of @e put on the inputs at the other end of its cable */
static unsigned null_modem(const Rs232End *e)
{
    unsigned out = rs232_connector_outputs(e);

    return (out & RS232_INPUTS) | (out & RS232_RTS ? RS232_CTS : 0) |
           (out & RS232_DTR ? RS232_DSR | RS232_DCD : 0);
}

static unsigned input_levels(const Rs232End *e)
{
    unsigned in = cable(e) ? null_modem(e->far) : e->pulled_up;

    if (e->station && !e->fault.unplugged) {
        in = RS485_INPUTS;
    }
    if (e->as_modem) {
        in = swap_lines(in, RS232_CTS, RS232_DSR);
    }
    return (in | e->fault.force_on) & ~e->fault.force_off & ~e->not_wired;
}

static void refresh_one(Rs232End *e)
{
    unsigned changed;

    rs232_rx_refresh(e);
    changed = e->inputs ^ input_levels(e);
    e->inputs ^= changed;
    rs232_log_states(e, false);
    if (e->recorder) {
        rs232_record_levels(e->recorder, e);
    }
    if (changed) {
        trace_rs232_inputs(e->name, e->inputs);
        if (e->ops->inputs_changed) {
            e->ops->inputs_changed(e->opaque, changed);
        }
    }
}

void rs232_refresh(Rs232End *e)
{
    Rs232End *far = e->far == e ? NULL : e->far;

    refresh_one(e);
    if (far) {
        refresh_one(far);
        if (far->ops->far_changed) {
            far->ops->far_changed(far->opaque);
        }
        rs232_tx_kick(far);
    } else if (e->station) {
        rs485_refresh(e->station);
    }
    rs232_tx_kick(e);
    rs232_unseen_changed(e);
}

/*
 * A UART does not latch its settings for a frame. The rest of the current bit
 * goes out at the new rate, and the bits after it in the new format too.
 */
static void tx_change_frame(Rs232End *e)
{
    Rs232Frame *frame = &e->tx.frame;
    Rs232End *to = rs232_partner(e);
    uint64_t bit_ps = rs232_tx_wire_ps(e);
    int64_t now = rs232_now(), elapsed, end;
    unsigned i = 0;

    while (i < frame->count && rs232_frame_time(frame, i + 1) <= now) {
        i++;
    }
    /* Only stop bits are left, or a divisor is 0 between its two writes */
    if (i + 1 >= frame->count || !bit_ps) {
        return;
    }
    elapsed = MAX(now - rs232_frame_time(frame, i), 0);
    elapsed = (double)elapsed * bit_ps / frame->bit_ps;
    e->tx.skipped = MIN(e->tx.skipped + i, RS232_MAX_FRAME_BITS);
    rs232_frame_reformat(frame, i, e->tx.skipped, &e->config.format,
                         e->tx.data);
    frame->start = MAX(now - elapsed, 0);
    frame->bit_ps = bit_ps;

    end = rs232_frame_end(frame);
    rs232_event_set(&e->tx.done, end, rs232_slack(e, end - frame->start));
    if (e->recorder && !e->config.loop) {
        rs232_record_frame(e->recorder, RS232_TXD, frame, false);
    }
    if (to) {
        rs232_rx_follow(to, frame);
    } else if (e->station) {
        rs485_frame_begin(e->station, frame);
    }
}

void rs232_configure(Rs232End *e, const Rs232Config *config)
{
    Rs232Format format = e->config.format;
    uint64_t bit_ps = rs232_tx_bit_ps(e);

    rs232_rx_advance(e);
    e->config = *config;
    /* A host end copies the chip's settings, and finishes its frame first */
    if (rs232_tx_busy(e) && !e->is_host && !rs232_format_sync(&format) &&
        !rs232_format_sync(&config->format) &&
        (bit_ps != rs232_tx_bit_ps(e) ||
         memcmp(&format, &config->format, sizeof(format)))) {
        tx_change_frame(e);
    }
    rs232_refresh(e);
}

static void tx_send(Rs232End *e, unsigned ch)
{
    Rs232Frame frame = { .bit_ps = rs232_tx_wire_ps(e) };
    Rs232End *to = rs232_partner(e);
    bool instant = e->timing == RS232_TIMING_TURBO &&
                   !(ch & RS232_TX_UNPROMPTED) &&
                   !rs232_format_sync(&e->config.format);
    int64_t end;

    trace_rs232_tx(e->name, ch);
    e->counts[RS232_COUNT_TX]++;
    rs232_log(&e->log, RS232_LOG_TX,
              extract32(ch, 0, e->config.format.data_bits));
    rs232_frame_encode(&frame, &e->config.format, ch);
    if (ch & RS232_TX_SPOILT) {
        if (e->config.format.parity != RS232_PARITY_NONE) {
            rs232_frame_spoil_parity(&frame, &e->config.format);
        } else {
            rs232_frame_spoil_stop(&frame, &e->config.format);
        }
    }
    if (!instant) {
        frame.start = rs232_now();
        e->tx.frame = frame;
        e->tx.skipped = 0;
        e->tx.data = ch;
    }
    if (e->recorder && !e->config.loop) {
        rs232_record_frame(e->recorder, RS232_TXD, &frame, instant);
    }
    if (instant) {
        if (to) {
            rs232_rx_instant(to, &frame, to->rx.inverted);
        } else if (e->station) {
            rs485_frame_instant(e->station, &frame);
        }
        return;
    }

    end = rs232_frame_end(&frame);
    rs232_event_set(&e->tx.done, end, rs232_slack(e, end - frame.start));
    if (to) {
        rs232_rx_begin(to, &frame);
    } else if (e->station) {
        rs485_frame_begin(e->station, &frame);
    }
}

static void tx_changed(Rs232End *e)
{
    if (e->ops->tx_changed) {
        e->ops->tx_changed(e->opaque);
    }
}

static bool tx_can_start(const Rs232End *e)
{
    const Rs232End *to = rs232_partner(e);

    return !rs232_tx_busy(e) && !(to && rs232_rx_blocked(to)) &&
           !(e->station && rs485_blocked(e->station)) && rs232_tx_bit_ps(e);
}

void rs232_tx_kick(Rs232End *e)
{
    int ch;

    /* A callback may call this again; the running loop then sends for it */
    if (e->tx.in_kick) {
        return;
    }
    e->tx.in_kick = true;
    while (tx_can_start(e) && (ch = e->ops->tx_next(e->opaque)) >= 0) {
        tx_send(e, ch);
        tx_changed(e);
    }
    e->tx.in_kick = false;
}

static void tx_done(void *opaque)
{
    Rs232End *e = opaque;
    Rs232End *to = rs232_partner(e);

    if (to) {
        rs232_rx_end(to);
    } else if (e->station) {
        rs485_frame_end(e->station);
    }
    rs232_tx_kick(e);
    if (!rs232_tx_busy(e)) {
        tx_changed(e);
    }
}

void rs232_end_reset(Rs232End *e)
{
    rs232_event_cancel(&e->tx.done);
    if (e->recorder) {
        rs232_record_cut(e->recorder, RS232_TXD);
    }
    rs232_rx_flush(e);
}

void rs232_link(Rs232End *a, Rs232End *b)
{
    a->far = b;
    b->far = a;
}

void rs232_unlink(Rs232End *e)
{
    Rs232End *far = g_steal_pointer(&e->far);

    if (e->station) {
        rs485_unlink(e);
    } else if (far && !far->is_host) {
        far->far = NULL;
    }
}

GSList *rs232_line_ends(Rs232End *e)
{
    if (e->station) {
        return rs485_ends(e->station);
    }
    return g_slist_prepend(e->far && e->far != e ?
                           g_slist_prepend(NULL, e->far) : NULL, e);
}

void rs232_connect(Rs232End *a, Rs232End *b)
{
    rs232_link(a, b);
    a->fault.unplugged = b->fault.unplugged = false;
    rs232_refresh(a);
}

void rs232_end_init(Rs232End *e, const Rs232EndOps *ops, void *opaque)
{
    e->ops = ops;
    e->opaque = opaque;
    e->config.format = (Rs232Format) { .data_bits = 8, .stop_halves = 2 };
    rs232_event_init(&e->tx.done, tx_done, e);
    e->tx.done.unseen = tx_done_unseen;
    rs232_rx_init(e);
    rs232_fault_init(e);
}

void rs232_end_finalize(Rs232End *e)
{
    Rs232End *far = e->far;

    e->far = NULL;
    if (far && far->far == e) {
        far->far = NULL;
        rs232_refresh(far);
    } else if (e->station) {
        rs485_detach(e);
    }
    rs232_event_cancel(&e->tx.done);
    rs232_event_cancel(&e->rx.event);
    rs232_event_cancel(&e->fault.event);
    if (e->ops->finalize) {
        e->ops->finalize(e->opaque);
    }
}
