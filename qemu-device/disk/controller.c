/*
 * H47 disk system: the controller and its commands; see Documentation/h47.rst
 *
 * Only the timer starts requests to an image. It stands still while the
 * machine is stopped, so nothing is written to an image that has been handed
 * over to another QEMU, and a snapshot never holds half a request.
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "qemu/bitops.h"
#include "qemu/bswap.h"
#include "../common/checked.h"
#include "controller.h"
#include "../trace.h"

/* Period drivers wait to see DONE fall, so no step is done at once */
#define STEP_NS         (50 * SCALE_US)
/* HDOS waits about 240 us after a reset, and then for DONE to be low */
#define RESET_NS        (1 * SCALE_MS)
/* One byte at 250 kbit/s; MFM is twice as fast */
#define FM_BYTE_NS      (32 * SCALE_US)

#define BOOT_SECTORS    2

enum {
    /* These wait for the host */
    PHASE_IDLE,
    PHASE_PARAMETERS,
    PHASE_ANSWER,
    PHASE_SEND,
    PHASE_RECEIVE,
    /* These wait for the timer, and some of them then for the image */
    PHASE_DECODE,
    PHASE_READ,
    PHASE_WRITE,
    PHASE_FORMAT,
    PHASE_ERASE,        /* as PHASE_FORMAT; only old snapshots have it */
    PHASE_FINISH,
    PHASE__MAX
};

static const uint8_t parameter_bytes[] = {
    [H47_CMD_AUX_STATUS] = 1,
    [H47_CMD_COUNT] = 2,
    [H47_CMD_READ ... H47_CMD_DELETE_BUFFERED] = 2,
    [H47_CMD_COPY] = 4,
    [H47_CMD_FORMAT_IBM_FM ... H47_CMD_FORMAT_MFM] = 1,
};

uint8_t h47_controller_units(const H47Controller *c)
{
    uint8_t units = 0;

    for (unsigned n = 0; n < H47_UNITS; n++) {
        units |= !!c->unit[n] << n;
    }
    return units;
}

uint8_t h47_controller_pins(const H47Controller *c)
{
    if (!h47_controller_units(c)) {
        return 0;
    }
    switch (c->phase) {
    case PHASE_IDLE:
        return H47_PIN_DTR | (c->failed ? H47_PIN_ERROR : 0);
    case PHASE_PARAMETERS:
    case PHASE_RECEIVE:
        return H47_PIN_BUSY | H47_PIN_DTR;
    case PHASE_ANSWER:
    case PHASE_SEND:
        return H47_PIN_BUSY | H47_PIN_DTR | H47_PIN_DDOUT;
    default:
        return H47_PIN_BUSY;
    }
}

uint8_t h47_controller_data(const H47Controller *c)
{
    return h47_controller_pins(c) & H47_PIN_DDOUT ? c->buffer[c->pos] : 0;
}

static void wait_ns(H47Controller *c, int64_t ns)
{
    timer_mod_ns(&c->timer, qemu_clock_get_ns(QEMU_CLOCK_VIRTUAL) + ns);
}

static void enter(H47Controller *c, unsigned phase)
{
    c->phase = phase;
    if (phase >= PHASE_DECODE) {
        wait_ns(c, STEP_NS);
    } else {
        timer_del(&c->timer);
    }
}

static void exchange(H47Controller *c, unsigned phase, unsigned len)
{
    c->pos = 0;
    c->len = len;
    enter(c, phase);
}

static void answer(H47Controller *c, uint8_t value)
{
    c->buffer[0] = value;
    exchange(c, PHASE_ANSWER, 1);
}

static void fail(H47Controller *c, uint8_t error)
{
    trace_h47_error(c->name, c->command, error);
    c->errors |= error;
    c->failed = true;
    enter(c, PHASE_FINISH);
}

static unsigned unit_of(const H47Address *a)
{
    return (a->sus & H47_SUS_UNIT) >> H47_SUS_UNIT_SHIFT;
}

static bool side_of(const H47Address *a)
{
    return a->sus & H47_SUS_SIDE;
}

static unsigned sector_of(const H47Address *a)
{
    return a->sus & H47_SUS_SECTOR;
}

/* The drive that @a names. If it cannot be used, the command fails. */
static H47Drive *select_drive(H47Controller *c, const H47Address *a, bool write)
{
    H47Drive *d = c->unit[unit_of(a)];

    if (!h47_drive_ready(d)) {
        fail(c, H47_ERROR_NOT_READY);
    } else if (write && h47_drive_protected(d)) {
        fail(c, H47_ERROR_PROTECTED);
    } else if (side_of(a) >= d->image.format.sides) {
        fail(c, H47_ERROR_NO_RECORD);
    } else {
        return d;
    }
    return NULL;
}

typedef struct Sector {
    H47Drive *drive;
    unsigned offset;
    unsigned size;
    H47Marks *marks;
    uint32_t bit;       /* this sector's bit in each of @marks */
} Sector;

/* Finds the sector at @a, or fails the command */
static bool seek(H47Controller *c, const H47Address *a, bool write, Sector *s)
{
    H47Track t;

    c->last = *a;
    s->drive = select_drive(c, a, write);
    if (!s->drive) {
        return false;
    }
    t = h47_format_track(&s->drive->image.format, a->track, side_of(a));
    if (a->track >= H47_TRACKS || !sector_of(a) || sector_of(a) > t.sectors) {
        fail(c, H47_ERROR_NO_RECORD);
        return false;
    }
    s->size = h47_track_sector_size(t);
    s->offset = h47_image_offset(&s->drive->image, a->track, side_of(a)) +
                (sector_of(a) - 1) * s->size;
    s->marks = &s->drive->image.marks[a->track][side_of(a)];
    s->bit = 1u << sector_of(a);
    return true;
}

/* Move @a to the next sector, in the order of the image */
static void advance(H47Controller *c, H47Address *a)
{
    H47Drive *d = c->unit[unit_of(a)];

    if (!d || sector_of(a) < h47_format_track(&d->image.format, a->track,
                                              side_of(a)).sectors) {
        a->sus++;
    } else if (!side_of(a) && d->image.format.sides == 2) {
        a->sus = H47_SUS_SIDE | (a->sus & H47_SUS_UNIT) | 1;
    } else {
        a->sus = (a->sus & H47_SUS_UNIT) | 1;
        a->track++;
    }
}

/* In an unbuffered transfer, each byte is due as it passes the head */
static void set_byte_deadline(H47Controller *c)
{
    H47Drive *d = c->unit[unit_of(&c->last)];

    if (c->exact && d && (c->command == H47_CMD_READ ||
                          c->command == H47_CMD_WRITE ||
                          c->command == H47_CMD_DELETE)) {
        H47Track t = h47_format_track(&d->image.format, c->last.track,
                                      side_of(&c->last));

        wait_ns(c, FM_BYTE_NS >> t.mfm);
    }
}

static bool command_reads(const H47Controller *c)
{
    return c->command == H47_CMD_BOOT || c->command == H47_CMD_READ ||
           c->command == H47_CMD_READ_BUFFERED || c->command == H47_CMD_COPY;
}

static bool is_write(uint8_t command)
{
    return command == H47_CMD_WRITE || command == H47_CMD_WRITE_BUFFERED ||
           command == H47_CMD_DELETE || command == H47_CMD_DELETE_BUFFERED ||
           command == H47_CMD_COPY;
}

static void begin_sector(H47Controller *c)
{
    Sector s;

    if (command_reads(c)) {
        enter(c, PHASE_READ);
    } else if (seek(c, &c->to, true, &s)) {
        c->deleted = c->command == H47_CMD_DELETE ||
                     c->command == H47_CMD_DELETE_BUFFERED;
        exchange(c, PHASE_RECEIVE, s.size);
        set_byte_deadline(c);
    }
}

static void end_sector(H47Controller *c)
{
    if (command_reads(c) && c->deleted) {
        fail(c, H47_ERROR_DELETED);
    } else if (c->remaining > 1) {
        c->remaining--;
        advance(c, &c->from);
        advance(c, &c->to);
        begin_sector(c);
    } else {
        enter(c, PHASE_FINISH);
    }
}

static void begin_transfer(H47Controller *c, unsigned count, H47Address from,
                           H47Address to)
{
    H47Drive *d = c->unit[unit_of(&to)];
    bool ready_polled = c->ready_polled;

    c->from = from;
    c->to = to;
    c->remaining = count;
    c->count = 1;
    c->ready_polled = false;

    /*
     * QEMU changes a diskette instantly. On a real drive, a write that directly
     * follows the READY command would find the door still open.
     */
    if (ready_polled && d && d->changed) {
        fail(c, H47_ERROR_NOT_READY);
    } else {
        begin_sector(c);
    }
}

static void aux_status(H47Controller *c, const H47Address *a)
{
    H47Drive *d = select_drive(c, a, false);

    if (d) {
        H47Track first = d->image.format.first[side_of(a)];
        H47Track rest = d->image.format.rest[side_of(a)];

        answer(c, (first.mfm ? H47_AUX_MFM0 : 0) |
                  (rest.mfm ? H47_AUX_MFM : 0) |
                  (d->image.format.sides == 2 ? H47_AUX_TWO_SIDES : 0) |
                  first.size_code << H47_AUX_SIZE0_SHIFT | rest.size_code);
    }
}

static uint8_t read_readiness(H47Controller *c)
{
    uint8_t value = 0;

    for (unsigned n = 0; n < H47_UNITS; n++) {
        H47Drive *d = c->unit[n];

        if (!h47_drive_ready(d)) {
            value |= H47_READY_NOT(n);
        }
        if (d && d->changed) {
            value |= H47_READY_CHANGED(n);
            d->changed = false;
        }
    }
    return value;
}

/* The parameters are in the buffer */
static void execute(H47Controller *c)
{
    const H47Address boot = { .track = 0, .sus = 1 };
    const H47Address first = { c->buffer[0], c->buffer[1] };
    const H47Address second = { c->buffer[2], c->buffer[3] };
    const H47Address whole = { .sus = c->buffer[0] };

    switch (c->command) {
    case H47_CMD_BOOT:
        begin_transfer(c, BOOT_SECTORS, boot, boot);
        break;
    case H47_CMD_STATUS:
        answer(c, c->errors);
        c->errors = 0;
        break;
    case H47_CMD_AUX_STATUS:
        aux_status(c, &whole);
        break;
    case H47_CMD_COUNT:
        if (lduw_be_p(c->buffer)) {
            c->count = lduw_be_p(c->buffer);
            enter(c, PHASE_FINISH);
        } else {
            fail(c, H47_ERROR_ILLEGAL);
        }
        break;
    case H47_CMD_LAST_ADDRESS:
        c->buffer[0] = c->last.track;
        c->buffer[1] = c->last.sus;
        exchange(c, PHASE_ANSWER, 2);
        break;
    case H47_CMD_READ ... H47_CMD_DELETE_BUFFERED:
        begin_transfer(c, c->count, first, first);
        break;
    case H47_CMD_COPY:
        begin_transfer(c, c->count, first, second);
        break;
    case H47_CMD_FORMAT_IBM_FM ... H47_CMD_FORMAT_MFM:
        c->from = c->to = whole;
        enter(c, PHASE_FORMAT);
        break;
    case H47_CMD_READY:
        answer(c, read_readiness(c));
        c->ready_polled = true;
        break;
    default:
        fail(c, H47_ERROR_ILLEGAL);
    }
}

static void decode(H47Controller *c)
{
    if (c->command < ARRAY_SIZE(parameter_bytes) &&
        parameter_bytes[c->command]) {
        exchange(c, PHASE_PARAMETERS, parameter_bytes[c->command]);
    } else {
        execute(c);
    }
}

static void read_sector(H47Controller *c)
{
    Sector s;

    if (!seek(c, &c->from, false, &s)) {
        return;
    }
    if (s.marks->missing & s.bit) {
        fail(c, H47_ERROR_NO_RECORD);
    } else if (s.marks->bad & s.bit) {
        fail(c, H47_ERROR_CRC);
    } else {
        c->deleted = s.marks->deleted & s.bit;
        c->len = s.size;
        c->in_flight = true;
        h47_drive_read(s.drive, s.offset, c->buffer, s.size);
    }
}

static void write_sector(H47Controller *c)
{
    Sector s;

    if (!seek(c, &c->to, true, &s)) {
        return;
    }
    if (s.size != c->len) {
        /* The source and target of a copy differ in sector size */
        fail(c, H47_ERROR_NO_RECORD);
        return;
    }
    s.marks->deleted &= ~s.bit;
    s.marks->deleted |= c->deleted ? s.bit : 0;
    c->in_flight = c->unflushed = true;
    h47_drive_write(s.drive, s.offset, c->buffer, s.size);
}

/* The format of the diskette once the command has changed one side of it */
static H47Format commanded_format(const H47Controller *c, H47Format f)
{
    bool side = side_of(&c->to);
    bool mfm = c->command >= H47_CMD_FORMAT_IBM_MFM;
    bool ibm = c->command == H47_CMD_FORMAT_IBM_FM ||
               c->command == H47_CMD_FORMAT_IBM_MFM;
    H47Track t = { 0 };

    for (unsigned code = 0; code <= H47_AUX_SIZE; code++) {
        if (h47_sectors(code, mfm) == sector_of(&c->to)) {
            t = h47_track_standard(code, mfm);
        }
    }
    f.rest[side] = t;
    f.first[side] = ibm && !side ? h47_track_standard(0, false) : t;
    return f;
}

static void format(H47Controller *c)
{
    H47Drive *d = select_drive(c, &c->to, true);
    H47Format f;

    if (!d) {
        return;
    }
    f = commanded_format(c, d->image.format);
    if (h47_format_valid(&f) && h47_image_can_hold(&d->image, &f)) {
        c->in_flight = c->unflushed = true;
        h47_drive_format(d, &f, side_of(&c->to));
    } else {
        fail(c, H47_ERROR_ILLEGAL);
    }
}

/* The drive has no cache, so flush the image before reporting DONE */
static void finish(H47Controller *c)
{
    H47Drive *d = c->unit[unit_of(&c->to)];
    bool flush = c->unflushed && h47_drive_ready(d);

    c->unflushed = false;
    if (flush) {
        c->in_flight = true;
        h47_drive_flush(d);
    } else {
        enter(c, PHASE_IDLE);
    }
}

static void step(void *opaque)
{
    H47Controller *c = opaque;

    if (c->in_flight) {
        return;
    }
    switch (c->phase) {
    case PHASE_SEND:
    case PHASE_RECEIVE:
        fail(c, H47_ERROR_LATE);
        break;
    case PHASE_DECODE:
        decode(c);
        break;
    case PHASE_READ:
        read_sector(c);
        break;
    case PHASE_WRITE:
        write_sector(c);
        break;
    case PHASE_FORMAT:
    case PHASE_ERASE:
        format(c);
        break;
    case PHASE_FINISH:
        finish(c);
        break;
    }
    c->pins_changed(c);
}

void h47_controller_complete(H47Controller *c, int ret)
{
    trace_h47_complete(c->name, ret);
    c->in_flight = false;
    if (c->abandoned) {
        c->abandoned = false;
        /* The timer may still be counting a reset */
        if (!timer_pending(&c->timer)) {
            enter(c, PHASE_FINISH);
        }
    } else if (ret < 0) {
        fail(c, H47_ERROR_CRC);
    } else if (c->phase == PHASE_READ && c->command == H47_CMD_COPY) {
        enter(c, PHASE_WRITE);
    } else if (c->phase == PHASE_READ) {
        exchange(c, PHASE_SEND, c->len);
        set_byte_deadline(c);
    } else if (c->phase == PHASE_WRITE) {
        end_sector(c);
    } else {
        enter(c, PHASE_FINISH);
    }
    c->pins_changed(c);
}

static void exchange_byte(H47Controller *c, uint8_t data)
{
    if (c->phase == PHASE_PARAMETERS || c->phase == PHASE_RECEIVE) {
        c->buffer[c->pos] = data;
    }
    if (c->pos + 1 < c->len) {
        c->pos++;
        if (c->phase == PHASE_SEND || c->phase == PHASE_RECEIVE) {
            set_byte_deadline(c);
        }
    } else if (c->phase == PHASE_PARAMETERS) {
        execute(c);
    } else if (c->phase == PHASE_SEND) {
        end_sector(c);
    } else {
        enter(c, c->phase == PHASE_RECEIVE ? PHASE_WRITE : PHASE_FINISH);
    }
}

void h47_controller_acknowledge(H47Controller *c, uint8_t data)
{
    if (c->phase == PHASE_IDLE) {
        trace_h47_command(c->name, data);
        c->command = data;
        c->failed = false;
        c->ready_polled &= data == H47_CMD_COUNT || is_write(data);
        enter(c, PHASE_DECODE);
    } else {
        exchange_byte(c, data);
    }
    c->pins_changed(c);
}

/*
 * A block request cannot be cancelled, and the next one must not overtake it,
 * so the controller stays busy until the request has ended.
 */
static void abandon(H47Controller *c)
{
    c->abandoned = c->in_flight;
    enter(c, h47_controller_units(c) ? PHASE_FINISH : PHASE_IDLE);
}

void h47_controller_reset(H47Controller *c)
{
    abandon(c);
    if (c->phase == PHASE_FINISH) {
        wait_ns(c, RESET_NS);
    }
    c->ready_polled = false;
    c->errors = 0;
    c->failed = false;
    c->count = 1;
    c->last = (H47Address) { 0 };
    c->pins_changed(c);
}

void h47_controller_media_changed(H47Controller *c, unsigned unit)
{
    /* The rest of a transfer must not reach another diskette */
    if (c->phase >= PHASE_SEND && c->phase != PHASE_DECODE &&
        c->phase != PHASE_FINISH &&
        (unit == unit_of(&c->from) || unit == unit_of(&c->to))) {
        abandon(c);
        fail(c, H47_ERROR_NOT_READY);
        c->pins_changed(c);
    }
}

void h47_controller_connect(H47Controller *c, unsigned unit, H47Drive *d)
{
    bool was_off = !h47_controller_units(c);

    c->unit[unit] = d;
    /* A drive that replaces an unplugged one counts as a diskette change */
    if (d) {
        d->changed = c->unplugged & BIT(unit);
        c->unplugged &= ~BIT(unit);
    } else {
        c->unplugged |= BIT(unit);
    }
    if (was_off || !h47_controller_units(c)) {
        h47_controller_reset(c);
    } else {
        h47_controller_media_changed(c, unit);
    }
    c->units_changed(c);
}

void h47_controller_init(H47Controller *c)
{
    timer_init_ns(&c->timer, QEMU_CLOCK_VIRTUAL, step, c);
}

void h47_controller_cleanup(H47Controller *c)
{
    timer_del(&c->timer);
}

static int h47_controller_post_load(void *opaque, int version_id)
{
    H47Controller *c = opaque;
    bool exchanging = c->phase > PHASE_IDLE && c->phase < PHASE_DECODE;

    if (!c->count || (exchanging && c->pos >= c->len) ||
        (c->phase >= PHASE_DECODE && !timer_pending(&c->timer))) {
        enter(c, PHASE_IDLE);
        return -EINVAL;
    }
    return 0;
}

/* A load that is cut short must not leave the old phase with new contents */
static int h47_controller_pre_load(void *opaque)
{
    H47Controller *c = opaque;

    enter(c, PHASE_IDLE);
    c->ready_polled = false;
    c->unplugged = 0;
    return 0;
}

static bool media_state_needed(void *opaque)
{
    H47Controller *c = opaque;

    return c->ready_polled || c->unplugged;
}

static const VMStateDescription vmstate_h47_media_state = {
    .name = "h47-controller/doors",
    .needed = media_state_needed,
    .fields = (const VMStateField[]) {
        VMSTATE_BOOL(ready_polled, H47Controller),
        VMSTATE_UINT8(unplugged, H47Controller),
        VMSTATE_END_OF_LIST()
    }
};

const VMStateDescription vmstate_h47_controller = {
    .name = "h47-controller",
    .pre_load = h47_controller_pre_load,
    .post_load = h47_controller_post_load,
    .fields = (const VMStateField[]) {
        VMSTATE_UINT8(command, H47Controller),
        VMSTATE_UINT8(errors, H47Controller),
        VMSTATE_BOOL(failed, H47Controller),
        VMSTATE_BOOL(unflushed, H47Controller),
        VMSTATE_BOOL(deleted, H47Controller),
        VMSTATE_UINT16(count, H47Controller),
        VMSTATE_UINT16(remaining, H47Controller),
        VMSTATE_UINT8(from.track, H47Controller),
        VMSTATE_UINT8(from.sus, H47Controller),
        VMSTATE_UINT8(to.track, H47Controller),
        VMSTATE_UINT8(to.sus, H47Controller),
        VMSTATE_UINT8(last.track, H47Controller),
        VMSTATE_UINT8(last.sus, H47Controller),
        VMSTATE_UP_TO(pos, H47Controller, H47_MAX_SECTOR_SIZE - 1),
        VMSTATE_UP_TO(len, H47Controller, H47_MAX_SECTOR_SIZE),
        VMSTATE_BUFFER(buffer, H47Controller),
        VMSTATE_TIMER(timer, H47Controller),
        VMSTATE_UP_TO(phase, H47Controller, PHASE__MAX - 1),
        VMSTATE_END_OF_LIST()
    },
    .subsections = (const VMStateDescription * const []) {
        &vmstate_h47_media_state,
        NULL
    }
};
