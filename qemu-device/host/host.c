/*
 * RS-232 line: the UART at the host's end of the cable
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "qemu/timer.h"
#include "migration/vmstate.h"
#include "system/runstate.h"
#include "host.h"
#include "../line/internal.h"

/*
 * Carrier stays on this long after the last data, and then off for as long, so
 * that a guest which polls sees the data first and misses no hang-up.
 */
#define CARRIER_HOLD_NS (100 * SCALE_MS)

#define DEFAULT_RATE 9600

Rs232Config rs232_host_config(const Rs232Host *h, const uint32_t *set)
{
    const Rs232End *chip = h->end.far;
    uint64_t own = rs232_period(set[RS232_STEP_RATE], 1);
    uint64_t fallback = rs232_period(DEFAULT_RATE, 1);
    Rs232Config c = {
        .format = chip->config.format,
        .tx.bit_ps = own ?: rs232_rx_bit_ps(chip) ?: fallback,
        .rx.bit_ps = own ?: rs232_tx_bit_ps(chip) ?: fallback,
        .outputs = set[RS232_STEP_CARRIER] ? h->outputs : 0,
        .tx_break = set[RS232_STEP_BREAK],
        .listening = true,
    };

    /* Keep the chip's CTS on while there is no peer, so that it can send */
    if (!set[RS232_STEP_CARRIER] || !rs232_host_has_peer(h)) {
        c.outputs |= RS232_RTS;
    }
    c.format.data_bits = set[RS232_STEP_DATA_BITS] ?: c.format.data_bits;
    c.format.stop_halves = set[RS232_STEP_STOP_HALVES] ?: c.format.stop_halves;
    if (set[RS232_STEP_PARITY]) {
        c.format.parity = set[RS232_STEP_PARITY] - 1;
    }
    return c;
}

void rs232_host_update(Rs232Host *h)
{
    Rs232Config config = rs232_host_config(h, h->setting);

    rs232_configure(&h->end, &config);
    rs232_rx_taken(&h->end);
}

void rs232_host_changed(Rs232Host *h)
{
    if (h->protocol->changed) {
        rs232_rx_advance(&h->end);
        h->end.config = rs232_host_config(h, h->setting);
        h->protocol->changed(h);
    }
    rs232_host_update(h);
}

static void host_pause(Rs232Host *h, int64_t ns)
{
    rs232_event_set(&h->pause, rs232_now() + ns, 0);
}

static void host_resume(void *opaque)
{
    Rs232Host *h = opaque;

    rs232_tx_kick(&h->end);
}

/* Returns how long the line must pause after the step */
static int64_t take_setting(Rs232Host *h, Rs232Step step, uint32_t value)
{
    int64_t frame = MAX(rs232_rx_frame_ns(&h->end),
                        rs232_rx_frame_ns(h->end.far));

    if (h->setting[step] == value) {
        return 0;
    }
    rs232_setting_apply(h->setting, step, value);
    if (step == RS232_STEP_CARRIER && !value) {
        return CARRIER_HOLD_NS;
    }
    /* A break lasts three frames, and one frame of mark follows it */
    return step != RS232_STEP_BREAK ? 0 : value ? 3 * frame : frame;
}

static int host_tx_next(void *opaque)
{
    Rs232Host *h = opaque;

    while (h->step_count && !rs232_event_pending(&h->pause) &&
           runstate_is_running()) {
        uint32_t value;
        Rs232Step step = rs232_steps_first(h, &value);
        int64_t pause_ns;

        if (step == RS232_STEP_DATA && h->tx_stopped) {
            break;
        }
        if (step == RS232_STEP_CARRIER && !value && h->data_sent) {
            h->data_sent = false;
            host_pause(h, CARRIER_HOLD_NS);
            break;
        }
        rs232_steps_drop_first(h);
        rs232_chardev_refill(h);
        if (step == RS232_STEP_DATA) {
            h->data_sent = true;
            return value & (RS232_TX_SPOILT | 0xff);
        }

        pause_ns = take_setting(h, step, value);
        if (pause_ns) {
            host_pause(h, pause_ns);
        }
        rs232_host_update(h);
    }
    return -1;
}

/* The peer cannot see when its bytes go out, so only the chip's FIFO counts */
static unsigned host_tx_unseen(void *opaque)
{
    Rs232Host *h = opaque;
    const Rs232End *chip = h->end.far;

    if (h->tx_stopped || !chip->ops->rx_unseen) {
        return 0;
    }
    return rs232_steps_plain(h, chip->ops->rx_unseen(chip->opaque));
}

static bool host_rx_full(void *opaque)
{
    Rs232Host *h = opaque;

    return h->rx_stopped || !rs232_host_can_write(h);
}

static void host_rx_char(void *opaque, unsigned ch)
{
    Rs232Host *h = opaque;

    h->protocol->encode(h, ch);
}

/*
 * Loading a snapshot stops the machine and resets the chip. The peer must not
 * see that reset, so the protocol is told only once the machine runs.
 */
static void host_far_changed(void *opaque)
{
    if (runstate_is_running()) {
        rs232_host_changed(opaque);
    } else {
        rs232_host_update(opaque);
    }
}

static const Rs232EndOps host_ops = {
    .tx_next = host_tx_next,
    .rx_full = host_rx_full,
    .rx_char = host_rx_char,
    .far_changed = host_far_changed,
    .tx_unseen = host_tx_unseen,
};

Rs232Host *rs232_host_new(Rs232End *chip, CharFrontend *chr,
                          const Rs232Protocol *protocol)
{
    Rs232Host *h = g_new0(Rs232Host, 1);

    h->chr = chr;
    h->protocol = protocol;
    h->state = g_malloc0(protocol->state_size);
    rs232_end_init(&h->end, &host_ops, h);
    h->end.name = qemu_chr_fe_get_driver(chr)->label;
    h->end.timing = chip->timing;
    h->end.is_host = true;
    h->end.far = chip;
    chip->far = &h->end;
    h->kept_output = g_byte_array_new();
    rs232_event_init(&h->pause, host_resume, h);
    rs232_steps_init(h);
    if (protocol->init) {
        protocol->init(h);
    }
    rs232_chardev_init(h);
    rs232_drain_add(h);
    rs232_refresh(chip);
    rs232_host_changed(h);
    return h;
}

void rs232_host_free(Rs232Host *h)
{
    rs232_drain_remove(h);
    rs232_chardev_finalize(h);
    if (h->protocol->finalize) {
        h->protocol->finalize(h);
    }
    rs232_event_cancel(&h->pause);
    rs232_end_finalize(&h->end);
    rs232_steps_finalize(h);
    g_byte_array_unref(h->kept_output);
    g_free(h->state);
    g_free(h);
}

void rs232_host_restore(Rs232Host *h)
{
    rs232_steps_restore(h);
    h->end.config = rs232_host_config(h, h->setting);
}

/* Keep the connection's own output, as the snapshot's could split a command */
static int host_pre_load(void *opaque)
{
    Rs232Host *h = opaque;

    if (h->protocol->has_commands) {
        g_byte_array_set_size(h->kept_output, fifo8_num_used(&h->output));
        fifo8_pop_buf(&h->output, h->kept_output->data, h->kept_output->len);
    }
    return 0;
}

static int host_post_load(void *opaque, int version_id)
{
    Rs232Host *h = opaque;

    if (h->protocol->has_commands) {
        fifo8_reset(&h->output);
        if (h->kept_output->len) {
            fifo8_push_all(&h->output, h->kept_output->data,
                           h->kept_output->len);
        }
    }
    return 0;
}

const VMStateDescription vmstate_rs232_host = {
    .name = "rs232-host",
    .pre_load = host_pre_load,
    .post_load = host_post_load,
    .fields = (const VMStateField[]) {
        VMSTATE_STRUCT(end, Rs232Host, 0, vmstate_rs232_end, Rs232End),
        VMSTATE_CHECKED(steps, Rs232Host, RS232_HOST_STEPS, UINT32_MAX,
                        rs232_step_valid),
        VMSTATE_UP_TO(step_head, Rs232Host, RS232_HOST_STEPS - 1),
        VMSTATE_UP_TO(step_count, Rs232Host, RS232_HOST_STEPS),
        VMSTATE_UP_TO(setting[RS232_STEP_BREAK], Rs232Host, 1),
        VMSTATE_UP_TO(setting[RS232_STEP_CARRIER], Rs232Host, 1),
        VMSTATE_UP_TO(setting[RS232_STEP_RATE], Rs232Host, RS232_HOST_MAX_RATE),
        VMSTATE_VALID(setting[RS232_STEP_DATA_BITS], Rs232Host,
                      rs232_data_bits_valid),
        VMSTATE_UP_TO(setting[RS232_STEP_PARITY], Rs232Host,
                      RS232_PARITY_SPACE + 1),
        VMSTATE_VALID(setting[RS232_STEP_STOP_HALVES], Rs232Host,
                      rs232_stop_halves_valid),
        VMSTATE_RS232_EVENT(pause, Rs232Host),
        VMSTATE_BOOL(data_sent, Rs232Host),
        /* VMSTATE_FIFO8 would trust the two indices */
        VMSTATE_BUFFER_POINTER_UNSAFE(output.data, Rs232Host, 0,
                                      RS232_HOST_OUTPUT),
        VMSTATE_UP_TO(output.head, Rs232Host, RS232_HOST_OUTPUT - 1),
        VMSTATE_UP_TO(output.num, Rs232Host, RS232_HOST_OUTPUT),
        VMSTATE_END_OF_LIST()
    }
};

static void raw_decode(Rs232Host *h, uint8_t byte)
{
    rs232_host_step(h, RS232_STEP_DATA, byte);
}

/* A plain byte stream cannot report a break or an error */
static void raw_encode(Rs232Host *h, unsigned ch)
{
    uint8_t byte = ch;

    if (!(ch & RS232_RX_BREAK)) {
        rs232_host_write(h, &byte, 1);
    }
}

const Rs232Protocol rs232_protocol_raw = {
    .decode = raw_decode,
    .encode = raw_encode,
};
