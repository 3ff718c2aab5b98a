/*
 * Makes a bridge misreport its bus; see Documentation/testing.rst
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "qapi/error.h"
#include "qapi/visitor.h"
#include "qemu/cutils.h"
#include "bridge.h"

/* Parse @prefix and a hex number, advancing @text, or return false */
static bool take(const char **text, const char *prefix, unsigned *value)
{
    const char *digits;

    return strstart(*text, prefix, &digits) && g_ascii_isxdigit(*digits) &&
           !qemu_strtoui(digits, text, 16, value);
}

static bool parse_lie(S100Lies *lies, const char *text)
{
    unsigned first, last, bits, mask = 0xff;

    if (take(&text, "lines=", &bits)) {
        lies->held_lines = bits;
        return !*text && !(bits & ~(S100_STATUS_LINES | S100_STATUS_TABLE));
    }
    if (!take(&text, "", &first)) {
        return false;
    }
    last = first;
    if ((*text == '-' && !take(&text, "-", &last)) ||
        !take(&text, "=", &bits) ||
        (*text && !take(&text, "/", &mask)) || *text ||
        last < first || last >= S100_LIE_END || mask > 0xff || bits & ~mask) {
        return false;
    }
    memset(lies->mask + first, mask, last - first + 1);
    memset(lies->bits + first, bits, last - first + 1);
    return true;
}

static void get_lies(Object *obj, Visitor *v, const char *name, void *opaque,
                     Error **errp)
{
    S100Lies **lies = object_field_prop_ptr(obj, opaque);
    g_autofree char *text = g_strdup(*lies ? (*lies)->text : "");

    visit_type_str(v, name, &text, errp);
}

static void release_lies(Object *obj, const char *name, void *opaque)
{
    S100Lies **lies = object_field_prop_ptr(obj, opaque);

    if (*lies) {
        g_free((*lies)->text);
        g_clear_pointer(lies, g_free);
    }
}

static void set_lies(Object *obj, Visitor *v, const char *name, void *opaque,
                     Error **errp)
{
    S100Lies **field = object_field_prop_ptr(obj, opaque);
    S100Bridge *b = container_of(field, S100Bridge, lies);
    g_autofree S100Lies *lies = g_new0(S100Lies, 1);
    g_autofree char *text = NULL;
    g_auto(GStrv) items = NULL;

    if (!visit_type_str(v, name, &text, errp)) {
        return;
    }
    items = g_strsplit(text, ":", -1);
    for (char **item = items; *item; item++) {
        if (!parse_lie(lies, *item)) {
            error_setg(errp, "%s: '%s' is neither FIRST[-LAST]=BITS[/MASK] nor "
                       "lines=BITS, in hex and in range", name, *item);
            return;
        }
    }

    release_lies(obj, name, opaque);
    if (*text) {
        lies->text = g_steal_pointer(&text);
        b->lies = g_steal_pointer(&lies);
    }
    if (DEVICE(obj)->realized) {
        b->bus.slots_changed(&b->bus);
    }
}

const PropertyInfo s100_prop_lies = {
    .type = "str",
    .description = "for tests: reads to falsify, and lines to hold on",
    .realized_set_allowed = true,
    .get = get_lies,
    .set = set_lies,
    .release = release_lies,
};
