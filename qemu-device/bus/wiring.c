/*
 * What is plugged into an S-100 board's channels
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "qapi/error.h"
#include "qemu/cutils.h"
#include "system/system.h"
#include "board.h"

enum { PROTOCOL_RAW, PROTOCOL_RFC2217 };

static const char *const protocol_words[] = { "raw", "rfc2217" };

const PropertyInfo s100_prop_protocol =
    S100_CHOICE("Rs232Protocol", "raw or rfc2217", protocol_words);

bool s100_wiring_check(S100Board *board, Error **errp)
{
    for (unsigned n = 0; n < board->class->max_channels; n++) {
        S100Channel *ch = &board->channel[n];
        bool has_chr = qemu_chr_fe_backend_connected(&ch->chr);

        if (n >= board->channels && (has_chr || ch->wire)) {
            error_setg(errp, "channel %u of %s is not fitted", n, board->title);
        } else if (has_chr && ch->wire) {
            error_setg(errp, "channel %s is wired twice: it has both wire%u "
                       "and chardev%u", ch->name, n, n);
        } else if (ch->protocol != PROTOCOL_RAW && !has_chr) {
            error_setg(errp, "protocol%u needs chardev%u", n, n);
        } else {
            continue;
        }
        return false;
    }
    return true;
}

/* Find the channel that "ID.M" names */
static S100Channel *find_channel(const char *wire, Error **errp)
{
    const char *dot = strrchr(wire, '.');
    g_autofree char *id = NULL;
    S100Board *board;
    unsigned n;

    if (!dot || qemu_strtoui(dot + 1, NULL, 10, &n) < 0) {
        error_setg(errp, "use 'loopback', or a board id, a dot and a channel");
        return NULL;
    }
    id = g_strndup(wire, dot - wire);
    board = (S100Board *)object_dynamic_cast(
        object_resolve_path_component(machine_get_container("peripheral"), id),
        TYPE_S100_BOARD);
    if (!board) {
        error_setg(errp, "no S-100 board has the id '%s'", id);
        return NULL;
    }
    if (n >= board->channels) {
        error_setg(errp, "%s has channels 0 to %u", board->title,
                   board->channels - 1);
        return NULL;
    }
    return &board->channel[n];
}

static bool connect_wire(S100Channel *ch, Error **errp)
{
    S100Channel *other = ch;
    Rs232End *a = &ch->line.end, *b;

    if (strcmp(ch->wire, "loopback")) {
        other = find_channel(ch->wire, errp);
        if (!other) {
            return false;
        }
        if (other == ch) {
            error_setg(errp, "to wire a channel to itself, use 'loopback'");
            return false;
        }
    }
    b = &other->line.end;
    if (a->far == b) {
        /* Both ends name the cable */
        return true;
    }
    if (a->far || b->far) {
        const Rs232End *taken = a->far ? a : b;

        error_setg(errp, "channel %s is wired twice: it already goes to %s%s",
                   taken->name, taken->far->is_host ? "chardev " : "",
                   taken->far == taken ? "a loopback plug" : taken->far->name);
        return false;
    }
    rs232_connect(a, b);
    return true;
}

static bool connect_wires(S100Board *board, Error **errp)
{
    ERRP_GUARD();

    for (unsigned n = 0; n < board->channels; n++) {
        S100Channel *ch = &board->channel[n];

        if (ch->wire && !connect_wire(ch, errp)) {
            error_prepend(errp, "%s: wire%u=%s: ", board->title, n, ch->wire);
            return false;
        }
    }
    return true;
}

static void machine_done(Notifier *notifier, void *data)
{
    RS232_CLOCK_GUARD();

    connect_wires(container_of(notifier, S100Board, machine_done),
                  &error_fatal);
}

bool s100_wiring_connect(S100Board *board, Error **errp)
{
    for (unsigned n = 0; n < board->channels; n++) {
        S100Channel *ch = &board->channel[n];

        if (qemu_chr_fe_backend_connected(&ch->chr)) {
            rs232_line_attach(&ch->line, &ch->chr,
                              ch->protocol == PROTOCOL_RFC2217);
        }
    }
    if (phase_check(PHASE_MACHINE_READY)) {
        return connect_wires(board, errp);
    }
    /* A cable may name a board that comes later on the command line */
    board->machine_done.notify = machine_done;
    qemu_add_machine_init_done_notifier(&board->machine_done);
    return true;
}

void s100_wiring_disconnect(S100Board *board)
{
    if (board->machine_done.notify) {
        qemu_remove_machine_init_done_notifier(&board->machine_done);
    }
    for (unsigned n = 0; n < board->channels; n++) {
        rs232_line_close(&board->channel[n].line);
    }
}
