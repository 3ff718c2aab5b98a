/*
 * RS-232 line: recording the wires as a value change dump (IEEE 1364)
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "qapi/error.h"
#include "qemu/bitops.h"
#include "qemu/timer.h"
#include "internal.h"
#include "recorder.h"

/* Idle line at each end of the file, for a decoder to start and finish on */
#define MARGIN_NS SCALE_MS

/* A decoder's work grows with the ticks, so only a fast line gets fine ones */
#define TICK_NS SCALE_US
#define FAST_TICK_NS 10

/* In a word of levels the data wires lie above the handshake lines */
#define DATA_WIRE(wire) BIT(8 + (wire))

static const struct {
    const char *name;
    unsigned mask;
} signals[] = {
    { "txd", DATA_WIRE(RS232_TXD) },
    { "rxd", DATA_WIRE(RS232_RXD) },
    { "rts", RS232_RTS },
    { "cts", RS232_CTS },
    { "dtr", RS232_DTR },
    { "dsr", RS232_DSR },
    { "dcd", RS232_DCD },
    { "ri", RS232_RI },
};

struct Rs232Recorder {
    FILE *file;
    char *path;
    int error;              /* the errno of the first write that failed */
    int64_t offset;         /* from the virtual clock to the file's */
    int64_t time;           /* the file is complete up to here */
    int64_t tick_ns;
    int64_t stamp;          /* the last time written, in ticks */
    unsigned written;       /* the levels that the file shows */
    unsigned levels;        /* the levels, leaving frames aside */
    unsigned inverted;      /* the wires to show upside down */
    Rs232Frame frame[2];
    unsigned next_bit[2];   /* in the frame; count + 1 once it is over */
    bool bit[2];
};

static void write_levels(Rs232Recorder *r, int64_t time)
{
    unsigned levels = r->levels;

    for (Rs232Wire w = RS232_TXD; w <= RS232_RXD; w++) {
        levels &= r->bit[w] ? ~0 : ~DATA_WIRE(w);
    }
    levels ^= r->inverted;
    if (levels != r->written && time / r->tick_ns != r->stamp) {
        r->stamp = time / r->tick_ns;
        fprintf(r->file, "#%" PRId64 "\n", r->stamp);
    }
    for (unsigned i = 0; i < ARRAY_SIZE(signals); i++) {
        if ((levels ^ r->written) & signals[i].mask) {
            fprintf(r->file, "%d%c\n", !!(levels & signals[i].mask), 'a' + i);
        }
    }
    r->written = levels;
    if (!r->error && ferror(r->file)) {
        r->error = errno;
    }
}

static int64_t next_edge(const Rs232Recorder *r, Rs232Wire w)
{
    if (r->next_bit[w] > r->frame[w].count) {
        return RS232_NEVER;
    }
    return MAX(rs232_frame_time(&r->frame[w], r->next_bit[w]), r->time);
}

/* Write the frames of both data wires, in order of time, up to @time */
static void write_until(Rs232Recorder *r, int64_t time)
{
    for (;;) {
        Rs232Wire w = next_edge(r, RS232_RXD) < next_edge(r, RS232_TXD);
        int64_t at = next_edge(r, w);
        unsigned i = r->next_bit[w];

        if (at > time) {
            break;
        }
        r->bit[w] = i == r->frame[w].count || extract32(r->frame[w].bits, i, 1);
        r->next_bit[w]++;
        write_levels(r, at);
    }
    r->time = time;
}

static void catch_up(Rs232Recorder *r)
{
    /* Loading a snapshot can take the clock backwards, but not the file */
    r->offset = MAX(r->offset, r->time - rs232_now());
    write_until(r, rs232_now() + r->offset);
}

static void insert_time(Rs232Recorder *r, int64_t ns)
{
    r->offset += ns;
    catch_up(r);
}

void rs232_record_frame(Rs232Recorder *r, Rs232Wire wire,
                        const Rs232Frame *frame, bool instant)
{
    catch_up(r);
    r->frame[wire] = *frame;
    r->frame[wire].start = r->time;
    r->next_bit[wire] = 0;
    if (instant) {
        insert_time(r, rs232_halves_ns(frame->bit_ps, frame->halves));
        return;
    }
    r->frame[wire].start -= rs232_now() - frame->start;
    while (r->next_bit[wire] < frame->count &&
           rs232_frame_time(frame, r->next_bit[wire] + 1) <= rs232_now()) {
        r->next_bit[wire]++;
    }
}

void rs232_record_cut(Rs232Recorder *r, Rs232Wire wire)
{
    catch_up(r);
    r->next_bit[wire] = r->frame[wire].count + 1;
    r->bit[wire] = true;
    write_levels(r, r->time);
}

static unsigned end_levels(const Rs232End *e)
{
    unsigned levels = e->inputs | (e->config.outputs & ~RS232_INPUTS);

    if (e->config.loop || !e->config.tx_break) {
        levels |= DATA_WIRE(RS232_TXD);
    }
    if (e->config.loop || !rs232_rx_far_break(e)) {
        levels |= DATA_WIRE(RS232_RXD);
    }
    return levels;
}

static unsigned inverted_wires(const Rs232End *e)
{
    return e->rx.inverted ? DATA_WIRE(RS232_RXD) : 0;
}

void rs232_record_levels(Rs232Recorder *r, const Rs232End *e)
{
    unsigned changed = r->levels ^ end_levels(e);

    catch_up(r);
    r->levels ^= changed;
    r->inverted = inverted_wires(e);
    write_levels(r, r->time);
    /* In turbo a break takes no time, so stretch it for a decoder to see */
    if (e->timing == RS232_TIMING_TURBO &&
        changed & (DATA_WIRE(RS232_TXD) | DATA_WIRE(RS232_RXD))) {
        insert_time(r, 2 * rs232_rx_frame_ns(e));
    }
}

Rs232Recorder *rs232_record_start(const char *path, const Rs232End *e,
                                  Error **errp)
{
    /* Opening a FIFO that has no reader must not stop the machine */
    int fd = qemu_create(path, O_WRONLY | O_TRUNC | O_NONBLOCK, 0666, errp);
    Rs232Recorder *r;

    if (fd < 0) {
        return NULL;
    }
    r = g_new(Rs232Recorder, 1);
    *r = (Rs232Recorder) {
        .file = fdopen(fd, "w"),
        /* The runner names a file by a link in /proc, so show the target */
        .path = g_file_read_link(path, NULL) ?: g_strdup(path),
        .offset = MARGIN_NS - rs232_now(),
        .tick_ns = e->fast ? FAST_TICK_NS : TICK_NS,
        .stamp = -1,
        .levels = end_levels(e),
        .inverted = inverted_wires(e),
        .written = ~end_levels(e) ^ inverted_wires(e),
        .next_bit = { 1, 1 },
        .bit = { true, true },
    };

    fprintf(r->file, "$timescale %s $end\n$scope module line $end\n",
            e->fast ? "10 ns" : "1 us");
    for (unsigned i = 0; i < ARRAY_SIZE(signals); i++) {
        fprintf(r->file, "$var wire 1 %c %s $end\n", 'a' + i, signals[i].name);
    }
    fputs("$upscope $end\n$enddefinitions $end\n", r->file);
    write_levels(r, 0);
    return r;
}

bool rs232_record_stop(Rs232Recorder *r, Error **errp)
{
    bool failed;

    catch_up(r);
    write_until(r, MAX(r->time, MAX(rs232_frame_end(&r->frame[RS232_TXD]),
                                    rs232_frame_end(&r->frame[RS232_RXD]))));
    fprintf(r->file, "#%" PRId64 "\n", (r->time + MARGIN_NS) / r->tick_ns);
    failed = ferror(r->file);
    failed |= fclose(r->file);
    if (failed) {
        error_setg_errno(errp, r->error ?: errno,
                         "could not write all of the recording '%s'", r->path);
    }
    g_free(r->path);
    g_free(r);
    return !failed;
}

const char *rs232_record_path(const Rs232Recorder *r)
{
    return r->path;
}
