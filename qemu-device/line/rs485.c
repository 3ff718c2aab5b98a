/*
 * RS-485: who drives the bus, and who hears what; see Documentation/rs485.rst
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "qemu/bitops.h"
#include "internal.h"
#include "rs485.h"
#include "../trace.h"

/* Marks in a garbled frame, so that no run of them is taken for a break */
#define GARBLED_MARKS (BIT(2) | BIT(5))

struct Rs485Bus {
    char *name;
    GList *stations;        /* by name, as a migration may reorder the boards */
    bool settling;
    bool unsettled;
    QLIST_ENTRY(Rs485Bus) link;
};

static QLIST_HEAD(, Rs485Bus) buses = QLIST_HEAD_INITIALIZER(buses);

/* What the stations put on the bus at one moment */
typedef struct Rs485Drive {
    unsigned drivers;
    Rs485Station *talker;   /* whose frame began first */
    Rs485Station *breaker;
    bool inverted;          /* the polarity of what the bus carries */
} Rs485Drive;

static bool on_bus(const Rs485Station *st)
{
    return !st->end->fault.unplugged && !st->end->config.loop;
}

/* At the moment of its end a frame is over, whichever event runs first */
static bool in_frame(const Rs485Station *st)
{
    return rs232_tx_busy(st->end) && rs232_frame_end(&st->frame) > rs232_now();
}

/* Would a frame that the station sent now reach the bus? */
static bool can_drive(const Rs485Station *st)
{
    return on_bus(st) &&
           (!st->options.rts || rs232_connector_outputs(st->end) & RS232_RTS);
}

static bool drives(const Rs485Station *st)
{
    return can_drive(st) &&
           (st->options.rts || in_frame(st) || st->end->config.tx_break);
}

static bool hears(const Rs485Station *st)
{
    return on_bus(st) && (st->options.echo || !drives(st));
}

static Rs485Drive bus_drive(const Rs485Bus *bus)
{
    /* An idle bus is inverted only if all of its stations are */
    Rs485Drive drive = { .inverted = true };
    const Rs485Station *driver = NULL;

    for (GList *l = bus->stations; l; l = l->next) {
        Rs485Station *st = l->data;

        drive.inverted &= st->end->fault.invert;
        if (!drives(st)) {
            continue;
        }
        driver = st;
        drive.drivers++;
        if (st->end->config.tx_break) {
            drive.breaker = st;
        }
        if (in_frame(st) &&
            (!drive.talker || st->frame.start < drive.talker->frame.start)) {
            drive.talker = st;
        }
    }
    if (driver) {
        drive.inverted = (drive.talker ?: driver)->end->fault.invert;
    }
    return drive;
}

/*
 * The result of a real collision depends on the cable and the parts. Here the
 * data is wrong and the stop bit is a space, the same on every run.
 */
static void garble(Rs232Frame *frame)
{
    unsigned start_and_stop = BIT(0) | BIT(frame->count) >> 1;

    frame->bits = (~frame->bits | GARBLED_MARKS) & ~start_and_stop;
}

static void bus_collide(Rs485Bus *bus)
{
    trace_rs485_collision(bus->name);
    for (GList *l = bus->stations; l; l = l->next) {
        Rs485Station *st = l->data;

        if (drives(st) && in_frame(st) && !st->garbled) {
            garble(&st->frame);
            st->garbled = true;
        }
        if (on_bus(st)) {
            st->collisions += rs232_now() >= st->next_collision;
            st->next_collision = RS232_NEVER;
        }
    }
}

static bool is_receiving(const Rs485Station *st, const Rs485Station *talker)
{
    const Rs232Frame *frame = &st->end->rx.frame;

    return st->end->rx.active && frame->start == talker->frame.start &&
           rs232_frame_end(frame) == rs232_frame_end(&talker->frame) &&
           st->hears_garbled == talker->garbled;
}

/* Have the station's receiver follow @drive from now on */
static void station_hear(Rs485Station *st, const Rs485Drive *drive)
{
    const Rs485Station *talker = drive->talker, *breaker = drive->breaker;
    Rs232End *e = st->end;

    if (!talker || !is_receiving(st, talker)) {
        rs232_rx_leave(e);
        if (talker) {
            st->hears_garbled = talker->garbled;
            rs232_rx_join(e, &talker->frame, talker->noisy && !talker->garbled);
        }
    }
    rs232_rx_set_level(e, breaker ? breaker->end : NULL,
                       drive->inverted != e->fault.invert);
}

static void bus_settle_once(Rs485Bus *bus)
{
    Rs485Drive drive = bus_drive(bus);
    /* Drivers that all hold the bus at mark do not collide */
    bool collision = drive.drivers > 1 && (drive.talker || drive.breaker);

    if (collision) {
        bus_collide(bus);
        rs485_replan(bus->stations->data);
    }
    for (GList *l = bus->stations; l; l = l->next) {
        Rs485Station *st = l->data;
        Rs485Drive silence = { .inverted = st->end->fault.invert };

        if (!collision && st->next_collision == RS232_NEVER) {
            st->next_collision = rs232_now() + 1;
        }
        if (!st->end->config.loop) {
            station_hear(st, hears(st) ? &drive : &silence);
        }
    }
}

/* A receiver's owner may start to send, which calls this again */
static void bus_settle(Rs485Bus *bus)
{
    bus->unsettled = true;
    if (bus->settling) {
        return;
    }
    bus->settling = true;
    while (bus->unsettled) {
        bus->unsettled = false;
        bus_settle_once(bus);
    }
    bus->settling = false;
}

static void bus_kick(void *opaque)
{
    Rs485Bus *bus = opaque;

    for (GList *l = bus->stations; l; l = l->next) {
        Rs485Station *st = l->data;

        rs232_tx_kick(st->end);
    }
}

void rs485_refresh(Rs485Station *st)
{
    if (!rs232_rx_attended(st->end)) {
        rs232_backlog_clear(&st->backlog);
    }
    bus_settle(st->bus);
    bus_kick(st->bus);
}

bool rs485_blocked(const Rs485Station *st)
{
    for (GList *l = st->bus->stations; l && on_bus(st); l = l->next) {
        const Rs485Station *other = l->data;

        if (on_bus(other) && (rs232_backlog_blocks(&other->backlog) ||
                              rs232_event_pending(&other->end->fault.event))) {
            return true;
        }
    }
    return false;
}

bool rs485_free_running(const Rs485Station *st)
{
    for (GList *l = st->bus->stations; l; l = l->next) {
        const Rs485Station *other = l->data;

        if (rs232_free_running(other->end)) {
            return true;
        }
    }
    return false;
}

unsigned rs485_unseen(const Rs485Station *st)
{
    unsigned frames = rs232_fault_waits(st->end) ? 0 : UINT_MAX;

    for (GList *l = st->bus->stations; l && frames; l = l->next) {
        const Rs485Station *other = l->data;

        if (other != st && drives(other)) {
            frames = 0;
        } else if (other == st ? st->options.echo : on_bus(other)) {
            frames = MIN(frames, rs232_rx_unseen(other->end, st->end));
        }
    }
    return frames;
}

void rs485_replan(const Rs485Station *st)
{
    for (GList *l = st->bus->stations; l; l = l->next) {
        const Rs485Station *other = l->data;

        rs232_event_replan(&other->end->tx.done);
    }
}

static void station_load(Rs485Station *st, const Rs232Frame *frame)
{
    st->frame = *frame;
    st->garbled = false;
    if (can_drive(st)) {
        rs232_fault_noise(st->end, &st->frame, &st->random);
    }
    st->noisy = st->frame.bits != frame->bits;
}

void rs485_frame_begin(Rs485Station *st, const Rs232Frame *frame)
{
    station_load(st, frame);
    bus_settle(st->bus);
}

void rs485_frame_end(Rs485Station *st)
{
    bus_settle(st->bus);
}

void rs485_frame_instant(Rs485Station *st, const Rs232Frame *frame)
{
    Rs485Bus *bus = st->bus;

    if (!can_drive(st)) {
        return;
    }
    station_load(st, frame);
    if (bus_drive(bus).drivers > drives(st)) {
        garble(&st->frame);
        bus_collide(bus);
        bus_settle(bus);
    }
    for (GList *l = bus->stations; l; l = l->next) {
        Rs485Station *other = l->data;

        if (other == st ? st->options.echo : hears(other)) {
            rs232_rx_instant(other->end, &st->frame,
                             other->end->fault.invert != st->end->fault.invert);
        }
    }
}

static Rs485Bus *bus_find(const char *name)
{
    Rs485Bus *bus;

    QLIST_FOREACH(bus, &buses, link) {
        if (!strcmp(bus->name, name)) {
            break;
        }
    }
    return bus;
}

unsigned rs485_count_stations(const char *name)
{
    const Rs485Bus *bus = bus_find(name);

    return bus ? g_list_length(bus->stations) : 0;
}

const char *rs485_bus_name(const Rs485Station *st)
{
    return st->bus->name;
}

GSList *rs485_ends(const Rs485Station *st)
{
    GSList *ends = NULL;

    for (GList *l = st->bus->stations; l; l = l->next) {
        ends = g_slist_prepend(ends, ((Rs485Station *)l->data)->end);
    }
    return ends;
}

static int station_compare(const void *a, const void *b)
{
    const Rs485Station *first = a, *second = b;

    return strcmp(first->end->name, second->end->name);
}

void rs485_link(Rs232End *e, const char *name, Rs485Options options)
{
    Rs485Station *st = g_new0(Rs485Station, 1);
    Rs485Bus *bus = bus_find(name);

    if (!bus) {
        bus = g_new0(Rs485Bus, 1);
        bus->name = g_strdup(name);
        QLIST_INSERT_HEAD(&buses, bus, link);
    }
    st->bus = bus;
    st->end = e;
    st->options = options;
    rs232_backlog_init(&st->backlog, bus_kick, bus);
    bus->stations = g_list_insert_sorted(bus->stations, st, station_compare);
    e->station = st;
}

void rs485_attach(Rs232End *e, const char *name, Rs485Options options)
{
    rs485_link(e, name, options);
    e->fault.unplugged = false;
    rs232_refresh(e);
}

static void remove_station(Rs232End *e, bool settle)
{
    g_autofree Rs485Station *st = g_steal_pointer(&e->station);
    Rs485Bus *bus = st->bus;

    rs232_backlog_finalize(&st->backlog);
    bus->stations = g_list_remove(bus->stations, st);
    if (settle) {
        bus_settle(bus);
        bus_kick(bus);
    }
    if (!bus->stations) {
        QLIST_REMOVE(bus, link);
        g_free(bus->name);
        g_free(bus);
    }
}

void rs485_detach(Rs232End *e)
{
    remove_station(e, true);
}

void rs485_unlink(Rs232End *e)
{
    remove_station(e, false);
}
