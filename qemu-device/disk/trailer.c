/*
 * H47 disk system: raw images that end in 128 bytes of text
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "block/block-common.h"
#include "qapi/error.h"
#include "qemu/cutils.h"
#include "trailer.h"

#define TRAILER_SIZE    128
#define MIXED_SIGNATURE "H47 sides "

/* A trailer's fields are each a number and a letter, in any order */
typedef struct Fields {
    unsigned value['z' + 1];
    bool given['z' + 1];
} Fields;

/* XMODEM pads with 0x1a, the block layer with zeros, and editors end lines */
bool h47_is_padding(const uint8_t *data, size_t len)
{
    for (size_t i = 0; i < len; i++) {
        if (data[i] && !strchr("\x1a\r\n", data[i])) {
            return false;
        }
    }
    return true;
}

/* Sectors and trailer make up whole records of 128 bytes */
static size_t without_padding(const uint8_t *file, size_t size)
{
    size_t whole = ROUND_DOWN(size, TRAILER_SIZE);

    return h47_is_padding(file + whole, size - whole) ? whole : size;
}

/* The text, up to a NUL or a line end; the caller frees it */
static char *trailer_text(const uint8_t *file, size_t size)
{
    char *text;

    if (size < TRAILER_SIZE) {
        return g_strdup("");
    }
    text = g_strndup((const char *)file + size - TRAILER_SIZE, TRAILER_SIZE);
    text[strcspn(text, "\x1a\r\n")] = '\0';
    return g_strchomp(text);
}

/* Returns whether @text is nothing but fields, and has each of @letters */
static bool parse_fields(const char *text, const char *letters, Fields *fields)
{
    *fields = (Fields) { 0 };
    while (*text) {
        unsigned value;
        int letter;

        if (!g_ascii_isdigit(*text) || qemu_strtoui(text, &text, 10, &value) ||
            !g_ascii_isalpha(*text)) {
            return false;
        }
        letter = g_ascii_tolower(*text++);
        fields->value[letter] = value;
        fields->given[letter] = true;
    }
    for (; *letters; letters++) {
        if (!fields->given[(int)*letters]) {
            return false;
        }
    }
    return true;
}

/* The letters stand for sectors Per track, siZe and Density */
static H47Track fields_track(const Fields *fields)
{
    return h47_track_find(fields->value['p'], fields->value['z'],
                          fields->value['d']);
}

/*
 * The others are Medium in inches, Sides, Tracks and Interlaced sides. The
 * skew, "l", is optional and moves no sector in the file.
 */
static bool logdisk_fields(const uint8_t *file, size_t size, Fields *fields)
{
    g_autofree char *text = trailer_text(file, size);

    return parse_fields(text, "mzpstdi", fields);
}

bool h47_logdisk_detect(const uint8_t *file, size_t size)
{
    Fields fields;

    return logdisk_fields(file, size, &fields) ||
           logdisk_fields(file, without_padding(file, size), &fields);
}

bool h47_logdisk_open(H47Image *image, const uint8_t *file, size_t size,
                      Error **errp)
{
    Fields fields;
    const unsigned *value = fields.value;
    unsigned expected;
    H47Track t;

    if (!logdisk_fields(file, size, &fields)) {
        size = without_padding(file, size);
        logdisk_fields(file, size, &fields);
    }
    t = fields_track(&fields);
    if (value['m'] != 8) {
        error_setg(errp, "this .logdisk holds a %s diskette; the H47 needs an "
                   "image of an 8-inch one",
                   value['m'] == 5 ? "5.25-inch" : "different kind of");
        return false;
    }
    if (!t.sectors || value['t'] != H47_TRACKS || !value['s'] ||
        value['s'] > H47_SIDES) {
        error_setg(errp, "this .logdisk has %u sides of %u tracks of %u x %u "
                   "%s, which is no H47 format; copy its files to an image "
                   "that has one", value['s'], value['t'], value['p'],
                   value['z'], value['d'] ? "MFM" : "FM");
        return false;
    }

    image->kind = H47_IMAGE_LOGDISK;
    image->format = h47_format_uniform(value['s'], t);
    image->sides_sequential = value['s'] == 2 && !value['i'];
    expected = h47_format_bytes(&image->format);
    size -= TRAILER_SIZE;
    if (size != expected) {
        error_setg(errp, "this .logdisk is %s: it has %zu bytes of sectors, "
                   "and its trailer says %u; copy it again",
                   size < expected ? "truncated" : "too long", size, expected);
        return false;
    }
    return true;
}

static bool is_mixed(const H47Format *f)
{
    return f->sides == 2 && !h47_track_equal(f->rest[0], f->rest[1]);
}

unsigned h47_raw_size(const H47Format *f)
{
    unsigned size = h47_format_bytes(f);

    if (is_mixed(f)) {
        /* Choose a size that qcow2 can have and that no standard format has */
        size = ROUND_UP(size + TRAILER_SIZE, BDRV_SECTOR_SIZE);
        while (h47_size_is_standard(size)) {
            size += BDRV_SECTOR_SIZE;
        }
    }
    return size;
}

void h47_mixed_mark(const H47Format *f, uint8_t *file)
{
    const H47Track tracks[] = {
        f->first[0], f->rest[0], f->first[1], f->rest[1]
    };
    g_autoptr(GString) text = g_string_new(MIXED_SIGNATURE);

    if (!is_mixed(f)) {
        return;
    }
    for (unsigned i = 0; i < ARRAY_SIZE(tracks); i++) {
        g_string_append_printf(text, "%s%up%uz%ud", i ? " " : "",
                               tracks[i].sectors,
                               h47_track_sector_size(tracks[i]), tracks[i].mfm);
    }
    strpadcpy((char *)file + h47_raw_size(f) - TRAILER_SIZE, TRAILER_SIZE,
              text->str, '\0');
}

bool h47_mixed_open(H47Image *image, const uint8_t *file, size_t size)
{
    H47Format f = { .sides = 2 };
    H47Track *tracks[] = { &f.first[0], &f.rest[0], &f.first[1], &f.rest[1] };
    g_autofree char *text = trailer_text(file, size);
    g_auto(GStrv) words = NULL;
    const char *list;
    Fields fields;

    if (!strstart(text, MIXED_SIGNATURE, &list)) {
        return false;
    }
    words = g_strsplit(list, " ", 0);
    for (unsigned i = 0; i < ARRAY_SIZE(tracks); i++) {
        if (!words[i] || !parse_fields(words[i], "pzd", &fields)) {
            return false;
        }
        *tracks[i] = fields_track(&fields);
    }
    if (!h47_format_valid(&f) || !is_mixed(&f) || size != h47_raw_size(&f)) {
        return false;
    }
    image->format = f;
    return true;
}
