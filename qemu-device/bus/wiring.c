/*
 * What is plugged into an S-100 board's channels
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "qapi/error.h"
#include "qemu/cutils.h"
#include "system/system.h"
#include "../line/rs485.h"
#include "board.h"

#define RS485_PREFIX "rs485:"

enum { PROTOCOL_RAW, PROTOCOL_RFC2217 };

static const char *const protocol_words[] = { "raw", "rfc2217" };

const PropertyInfo s100_prop_protocol =
    S100_CHOICE("Rs232Protocol", "raw or rfc2217", protocol_words);

static bool on_rs485(const S100Channel *ch)
{
    return ch->wire && g_str_has_prefix(ch->wire, RS485_PREFIX);
}

/* Parse "rs485:NAME[,rts][,echo]", and return NAME */
static char *parse_rs485(const char *wire, Rs485Options *options, Error **errp)
{
    g_auto(GStrv) words = g_strsplit(wire + strlen(RS485_PREFIX), ",", -1);

    *options = (Rs485Options) { };
    if (!words[0] || !*words[0]) {
        error_setg(errp, "the bus needs a name");
        return NULL;
    }
    for (char **word = words + 1; *word; word++) {
        if (!strcmp(*word, "rts")) {
            options->rts = true;
        } else if (!strcmp(*word, "echo")) {
            options->echo = true;
        } else {
            error_setg(errp, "a converter's options are rts and echo, not '%s'",
                       *word);
            return NULL;
        }
    }
    return g_strdup(words[0]);
}

static bool check_stations(S100Board *board, Error **errp)
{
    ERRP_GUARD();
    g_autoptr(GPtrArray) names = g_ptr_array_new_with_free_func(g_free);

    for (unsigned n = 0; n < board->channels; n++) {
        S100Channel *ch = &board->channel[n];
        Rs485Options options;
        unsigned count = 0;
        char *name;

        if (!on_rs485(ch)) {
            continue;
        }
        name = parse_rs485(ch->wire, &options, errp);
        if (!name) {
            error_prepend(errp, "%s: wire%u=%s: ", board->title, n, ch->wire);
            return false;
        }
        g_ptr_array_add(names, name);
        for (unsigned i = 0; i < names->len; i++) {
            count += !strcmp(names->pdata[i], name);
        }
        if (rs485_count_stations(name) + count > RS485_MAX_STATIONS) {
            error_setg(errp, "no room for %s on the bus '%s', which takes %d "
                       "stations", ch->name, name, RS485_MAX_STATIONS);
            return false;
        }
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
        error_setg(errp, "use 'loopback', or a board id, a dot and a channel, "
                   "or 'rs485:NAME'");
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

/* Find the other end of the wire on @ch, which for a loopback plug is @ch */
static S100Channel *wire_target(S100Channel *ch, Error **errp)
{
    S100Channel *other;

    if (!strcmp(ch->wire, "loopback")) {
        return ch;
    }
    other = find_channel(ch->wire, errp);
    if (other == ch) {
        error_setg(errp, "to wire a channel to itself, use 'loopback'");
        return NULL;
    }
    return other;
}

/* Fails if @ch goes to anything but @to, now or once @plan is carried out */
static bool check_free(S100Channel *ch, S100Channel *to, S100Board *board,
                       S100Channel **plan, Error **errp)
{
    const Rs232End *end = &ch->line.end, *far = end->far;
    const Chardev *chr = ch->chr.chr;

    for (unsigned n = 0; n < board->channels; n++) {
        if (plan[n] == ch) {
            far = s100_board_end(board, n);
        } else if (plan[n] && ch == &board->channel[n]) {
            far = &plan[n]->line.end;
        }
    }
    if (on_rs485(ch)) {
        error_setg(errp, "channel %s is wired twice: it already goes to %s",
                   end->name, ch->wire);
        return false;
    }
    /* Both ends may name one cable */
    if (!chr && (!far || far == &to->line.end)) {
        return true;
    }
    error_setg(errp, "channel %s is wired twice: it already goes to %s%s",
               end->name, chr ? "chardev " : "",
               chr ? chr->label : far == end ? "a loopback plug" : far->name);
    return false;
}

/* Fill the empty @plan with the far end of each wire, and change nothing */
static bool plan_wires(S100Board *board, S100Channel **plan, Error **errp)
{
    ERRP_GUARD();

    for (unsigned n = 0; n < board->channels; n++) {
        S100Channel *ch = &board->channel[n], *other;

        if (!ch->wire || on_rs485(ch)) {
            continue;
        }
        other = wire_target(ch, errp);
        if (!other || !check_free(ch, other, board, plan, errp) ||
            !check_free(other, ch, board, plan, errp)) {
            error_prepend(errp, "%s: wire%u=%s: ", board->title, n, ch->wire);
            return false;
        }
        plan[n] = other;
    }
    return true;
}

bool s100_wiring_check(S100Board *board, Error **errp)
{
    S100Channel *plan[S100_MAX_CHANNELS] = { };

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
    return check_stations(board, errp) &&
           (!phase_check(PHASE_MACHINE_READY) || plan_wires(board, plan, errp));
}

/* Only a command line can fail here; s100_wiring_check() has seen the rest */
static void connect_wires(Notifier *notifier, void *data)
{
    RS232_CLOCK_GUARD();
    S100Board *board = container_of(notifier, S100Board, machine_done);
    S100Channel *plan[S100_MAX_CHANNELS] = { };

    plan_wires(board, plan, &error_fatal);
    for (unsigned n = 0; n < board->channels; n++) {
        if (plan[n]) {
            rs232_connect(s100_board_end(board, n), &plan[n]->line.end);
        }
    }
}

void s100_wiring_connect(S100Board *board)
{
    for (unsigned n = 0; n < board->channels; n++) {
        S100Channel *ch = &board->channel[n];

        if (qemu_chr_fe_backend_connected(&ch->chr)) {
            rs232_line_attach(&ch->line, &ch->chr,
                              ch->protocol == PROTOCOL_RFC2217);
        } else if (on_rs485(ch)) {
            Rs485Options options;
            g_autofree char *name = parse_rs485(ch->wire, &options,
                                                &error_abort);

            rs485_attach(&ch->line.end, name, options);
        }
    }
    /*
     * A cable may name a board that comes later on the command line. For a
     * hot-plugged board the notifier runs at once.
     */
    board->machine_done.notify = connect_wires;
    qemu_add_machine_init_done_notifier(&board->machine_done);
}

void s100_wiring_disconnect(S100Board *board)
{
    qemu_remove_machine_init_done_notifier(&board->machine_done);
    for (unsigned n = 0; n < board->channels; n++) {
        rs232_line_close(&board->channel[n].line);
    }
}
