/*
 * RS-232 port: faults as text, in the syntax of Documentation/man/io8-line.rst
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "qapi/error.h"
#include "qemu/ctype.h"
#include "qemu/cutils.h"
#include "qobject/qlist.h"
#include "internal.h"

#define MAX_COUNT 1000
#define MAX_WAIT 1000000000

const char *const rs232_fault_names[RS232_FAULT__MAX] = {
    [RS232_FAULT_PARITY] = "parity-error",
    [RS232_FAULT_FRAMING] = "framing-error",
    [RS232_FAULT_OVERRUN] = "overrun",
    [RS232_FAULT_DROP] = "drop",
    [RS232_FAULT_FLIP] = "flip",
    [RS232_FAULT_BREAK] = "break",
    [RS232_FAULT_PULL] = "pull",
    [RS232_FAULT_REMOVE] = "remove",
};

static bool takes_count(Rs232Fault fault)
{
    return fault <= RS232_FAULT_FLIP;
}

static bool parse_number(const char *what, const char *text, unsigned min,
                         unsigned max, uint32_t *value, Error **errp)
{
    if (!qemu_isdigit(*text) || qemu_strtoui(text, NULL, 10, value) < 0 ||
        *value < min || *value > max) {
        error_setg(errp, "%s is a whole number from %u to %u, not '%s'", what,
                   min, max, text);
        return false;
    }
    return true;
}

static bool parse_mask(const char *text, Rs232Aimed *a, Error **errp)
{
    int base = g_ascii_strncasecmp(text, "0x", 2) ? 10 : 16;
    unsigned mask;

    if (!qemu_isdigit(*text) || qemu_strtoui(text, NULL, base, &mask) < 0 ||
        !mask || mask > UINT8_MAX) {
        error_setg(errp, "MASK is from 1 to 255, or 0x01 to 0xff, not '%s'",
                   text);
        return false;
    }
    a->mask = mask;
    return true;
}

static bool parse_match(const char *text, Rs232Aimed *a, Error **errp)
{
    size_t len = strlen(text);

    if (!len || len % 2 || len > 2 * RS232_MAX_MATCH ||
        strspn(text, "0123456789abcdefABCDEF") != len) {
        error_setg(errp, "match is 1 to %d bytes of two hex digits each, "
                   "not '%s'", RS232_MAX_MATCH, text);
        return false;
    }
    a->match_len = len / 2;
    for (unsigned i = 0; i < a->match_len; i++) {
        a->match[i] = g_ascii_xdigit_value(text[2 * i]) << 4 |
                      g_ascii_xdigit_value(text[2 * i + 1]);
    }
    return true;
}

static bool parse_aim(char **words, Rs232Aimed *a, Error **errp)
{
    enum { AFTER, MATCH, NTH, KEYS };
    static const char *const keys[KEYS] = { "after=", "match=", "nth=" };
    const char *value[KEYS] = { };

    for (; *words; words++) {
        unsigned key = 0;

        while (key < KEYS && !g_str_has_prefix(*words, keys[key])) {
            key++;
        }
        if (key == KEYS) {
            error_setg(errp, "'%s' is not after=K, match=HEX or nth=N", *words);
            return false;
        }
        if (value[key]) {
            error_setg(errp, "%s is given twice", keys[key]);
            return false;
        }
        value[key] = *words + strlen(keys[key]);
    }
    if (value[NTH] && !value[MATCH]) {
        error_setg(errp, "nth counts matches, so it needs match=HEX");
        return false;
    }
    return parse_number("after", value[AFTER] ?: "0", 0, MAX_WAIT, &a->after,
                        errp) &&
           (!value[MATCH] ||
            (parse_match(value[MATCH], a, errp) &&
             parse_number("nth", value[NTH] ?: "1", 1, MAX_WAIT, &a->nth,
                          errp)));
}

static bool parse_fault(const char *text, Rs232Aimed *a, Error **errp)
{
    g_auto(GStrv) all = g_strsplit(text, " ", -1);
    char **word = all;

    *a = (Rs232Aimed) { .count = 1 };
    while (g_strcmp0(*word, rs232_fault_names[a->fault])) {
        if (++a->fault == RS232_FAULT__MAX) {
            error_setg(errp, "unknown fault '%s': use parity-error, "
                       "framing-error, overrun, drop, flip, break, pull or "
                       "remove", *word ?: "");
            return false;
        }
    }
    word++;
    if (a->fault == RS232_FAULT_FLIP && !parse_mask(*word++ ?: "", a, errp)) {
        return false;
    }
    if (takes_count(a->fault) && *word && !strchr(*word, '=') &&
        !parse_number("COUNT", *word++, 1, MAX_COUNT, &a->count, errp)) {
        return false;
    }
    return parse_aim(word, a, errp);
}

static bool check_fault(const Rs232End *e, const Rs232Aimed *a, Error **errp)
{
    const Rs232Format *f = &e->config.format;
    bool now = rs232_aimed_due(a);

    if (a->fault == RS232_FAULT_PULL && !e->far && !e->station) {
        error_setg(errp, "%s has no cable", e->name);
    } else if (!rs232_rx_attended(e) && !now) {
        /* The port's format is not known until a program opens it */
        return true;
    } else if (a->fault == RS232_FAULT_BREAK && !rs232_rx_attended(e)) {
        error_setg(errp, "the receiver of %s is off", e->name);
    } else if (a->fault == RS232_FAULT_PARITY &&
               f->parity == RS232_PARITY_NONE) {
        error_setg(errp, "%s is set for no parity", e->name);
    } else if (rs232_format_sync(f) && (a->fault == RS232_FAULT_FRAMING ||
                                        a->fault == RS232_FAULT_BREAK)) {
        error_setg(errp, "%s is synchronous, and has no stop bits", e->name);
    } else if (rs232_rx_attended(e) && a->mask >> f->data_bits) {
        error_setg(errp, "%s has %u data bits, too few for the mask 0x%02x",
                   e->name, f->data_bits, a->mask);
    } else {
        return true;
    }
    return false;
}

void rs232_port_inject(Object *obj, const char *text, Error **errp)
{
    RS232_CLOCK_GUARD();
    Rs232End *e = &RS232_PORT(obj)->end;
    Rs232Aimed aimed;

    if (parse_fault(text, &aimed, errp) && check_fault(e, &aimed, errp) &&
        !rs232_fault_inject(e, &aimed)) {
        error_setg(errp, "%s has %d faults waiting, and takes no more", e->name,
                   RS232_MAX_AIMED);
    }
}

static void append_fault(QList *list, const Rs232Aimed *a)
{
    g_autoptr(GString) text = g_string_new(rs232_fault_names[a->fault]);

    if (a->fault == RS232_FAULT_FLIP) {
        g_string_append_printf(text, " 0x%02x", a->mask);
    }
    if (takes_count(a->fault) && a->count != 1) {
        g_string_append_printf(text, " %u", a->count);
    }
    for (unsigned i = 0; a->nth && i < a->match_len; i++) {
        g_string_append_printf(text, "%s%02x", i ? "" : " match=", a->match[i]);
    }
    if (a->nth > 1) {
        g_string_append_printf(text, " nth=%u", a->nth);
    }
    if (a->after) {
        g_string_append_printf(text, " after=%u", a->after);
    }
    qlist_append_str(list, text->str);
}

QList *rs232_port_waiting_faults(const Rs232Port *port)
{
    const Rs232Faults *f = &port->end.fault;
    QList *list = qlist_new();

    for (unsigned fault = 0; fault < RS232_COUNTED_FAULTS; fault++) {
        Rs232Aimed due = { .fault = fault, .count = f->pending[fault] };

        if (due.count) {
            append_fault(list, &due);
        }
    }
    for (unsigned i = 0; i < f->num_aimed; i++) {
        append_fault(list, &f->aimed[i]);
    }
    return list;
}
