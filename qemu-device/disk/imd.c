/*
 * H47 disk system: ImageDisk files
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "block/block-common.h"
#include "qapi/error.h"
#include "imd.h"
#include "trailer.h"

#define SIGNATURE           "IMD "
#define END_OF_COMMENT      0x1a
#define MAX_PADDING         (2 * BDRV_SECTOR_SIZE)

/* A track's header */
enum { MODE, CYLINDER, HEAD, COUNT, SIZE_CODE, HEADER_SIZE };
#define MODE_FIRST_MFM      3
#define MODE_MAX            5
#define HEAD_CYLINDER_MAP   0x80
#define HEAD_HEAD_MAP       0x40
#define HEAD_NUMBER         0x3f
#define SIZE_CODE_MAX       6
#define SIZE_CODE_TABLE     0xff    /* each sector has a size of its own */

/* A sector's record starts with 0 if it has no data, or with 1 + these */
#define RECORD_REPEATED     0x01
#define RECORD_DELETED      0x02
#define RECORD_BAD          0x04
#define RECORD_MAX          8

#define DAMAGED "this ImageDisk file is damaged: "
#define UNSUPPORTED "; the H47 needs an image of an 8-inch diskette in one " \
                    "of its formats"

typedef struct Track {
    H47Track format;        /* its count is the highest sector number */
    const uint8_t *record[H47_MAX_SECTORS + 1];
} Track;

typedef struct Parser {
    const uint8_t *next;
    size_t left;
    Track tracks[H47_TRACKS][H47_SIDES];
    bool listed[H47_TRACKS][H47_SIDES];
} Parser;

bool h47_imd_detect(const uint8_t *file, size_t size)
{
    return size >= strlen(SIGNATURE) &&
           !memcmp(file, SIGNATURE, strlen(SIGNATURE));
}

static const uint8_t *take(Parser *p, size_t len, Error **errp)
{
    const uint8_t *start = p->next;

    if (len > p->left) {
        error_setg(errp, "this ImageDisk file is truncated; copy it again");
        return NULL;
    }
    p->next += len;
    p->left -= len;
    return start;
}

static const uint8_t *take_record(Parser *p, unsigned size, Error **errp)
{
    const uint8_t *record = take(p, 1, errp);

    if (!record || !*record) {
        return record;
    }
    if (*record > RECORD_MAX) {
        error_setg(errp, DAMAGED "a sector has the type %u; copy it again",
                   *record);
        return NULL;
    }
    if ((*record - 1) & RECORD_REPEATED) {
        size = 1;
    }
    return take(p, size, errp) ? record : NULL;
}

static bool parse_sectors(Parser *p, const uint8_t *header, Track *t,
                          Error **errp)
{
    /* Use each sector's physical track and side, and ignore the ID maps */
    unsigned maps = 1 + !!(header[HEAD] & HEAD_CYLINDER_MAP) +
                    !!(header[HEAD] & HEAD_HEAD_MAP);
    const uint8_t *numbers = take(p, maps * header[COUNT], errp);
    unsigned nominal;

    if (!numbers) {
        return false;
    }
    t->format.size_code = header[SIZE_CODE];
    t->format.mfm = header[MODE] >= MODE_FIRST_MFM;
    nominal = h47_sectors(t->format.size_code, t->format.mfm);
    if (h47_may_be_dense(t->format.size_code, t->format.mfm)) {
        nominal = H47_DENSE_SECTORS;
    }

    for (unsigned i = 0; i < header[COUNT]; i++) {
        unsigned n = numbers[i];

        if (!n || n > nominal) {
            error_setg(errp, "this ImageDisk file has a sector %u of %u bytes "
                       "in %s on track %u" UNSUPPORTED, n,
                       h47_track_sector_size(t->format),
                       t->format.mfm ? "MFM" : "FM", header[CYLINDER]);
            return false;
        }
        if (t->record[n]) {
            error_setg(errp, DAMAGED "track %u has sector %u twice; copy it "
                       "again", header[CYLINDER], n);
            return false;
        }
        t->record[n] = take_record(p, h47_track_sector_size(t->format), errp);
        if (!t->record[n]) {
            return false;
        }
        t->format.sectors = MAX(t->format.sectors, n);
    }
    return true;
}

static bool parse_track(Parser *p, Error **errp)
{
    const uint8_t *header = take(p, HEADER_SIZE, errp);
    unsigned track, side;

    if (!header) {
        return false;
    }
    track = header[CYLINDER];
    side = header[HEAD] & HEAD_NUMBER;
    if (header[COUNT] && header[SIZE_CODE] == SIZE_CODE_TABLE) {
        error_setg(errp, "this ImageDisk file lists a size for each sector of "
                   "track %u, which is unsupported" UNSUPPORTED, track);
        return false;
    }
    if (header[MODE] > MODE_MAX || side >= H47_SIDES ||
        (header[COUNT] && header[SIZE_CODE] > SIZE_CODE_MAX)) {
        error_setg(errp, DAMAGED "a track's header makes no sense; copy it "
                   "again");
        return false;
    }
    if (track >= H47_TRACKS) {
        if (header[COUNT]) {
            error_setg(errp, "this ImageDisk file has more than %u tracks"
                       UNSUPPORTED, H47_TRACKS);
        }
        return !header[COUNT];
    }
    if (p->listed[track][side]) {
        error_setg(errp, DAMAGED "it has track %u twice; copy it again", track);
        return false;
    }
    p->listed[track][side] = true;
    return !header[COUNT] ||
           parse_sectors(p, header, &p->tracks[track][side], errp);
}

/* ImageDisk omits sectors that it could not find, so a track may look short */
static H47Track whole_track(H47Track t)
{
    t.sectors = MAX(t.sectors, h47_sectors(t.size_code, t.mfm));
    return t;
}

/* The format that a side's tracks from 1 on share; no sectors if it has none */
static bool find_rest(const Parser *p, unsigned side, H47Track *rest,
                      Error **errp)
{
    for (unsigned track = 1; track < H47_TRACKS; track++) {
        H47Track t = p->tracks[track][side].format;

        if (!t.sectors) {
            continue;
        }
        if (rest->sectors &&
            (t.size_code != rest->size_code || t.mfm != rest->mfm)) {
            error_setg(errp, "this ImageDisk file changes format at track %u"
                       UNSUPPORTED, track);
            return false;
        }
        t.sectors = MAX(t.sectors, rest->sectors);
        *rest = t;
    }
    if (rest->sectors && !h47_track_equal(*rest, whole_track(*rest))) {
        error_setg(errp, "this ImageDisk file has tracks of %u x %u"
                   UNSUPPORTED, rest->sectors, h47_track_sector_size(*rest));
        return false;
    }
    return true;
}

static bool find_format(const Parser *p, H47Format *f, Error **errp)
{
    *f = (H47Format) { .sides = 1 };
    if (!find_rest(p, 0, &f->rest[0], errp) ||
        !find_rest(p, 1, &f->rest[1], errp)) {
        return false;
    }
    if (f->rest[1].sectors || p->tracks[0][1].format.sectors) {
        f->sides = 2;
    }

    for (unsigned side = 0; side < f->sides; side++) {
        H47Track first = p->tracks[0][side].format, *rest = &f->rest[side];

        if (!p->listed[H47_TRACKS - 1][side] || !rest->sectors) {
            error_setg(errp, "this ImageDisk file is truncated, or not of an "
                       "8-inch diskette: side %u ends before track %u; copy or "
                       "make it again with all %u tracks", side,
                       H47_TRACKS - 1, H47_TRACKS);
            return false;
        }
        if (!first.sectors ||
            (first.size_code == rest->size_code && first.mfm == rest->mfm)) {
            rest->sectors = MAX(rest->sectors, first.sectors);
            first = *rest;
        }
        f->first[side] = whole_track(first);
    }
    return true;
}

static void unpack_track(H47Image *image, uint8_t *raw, const Track *t,
                         unsigned track, bool side)
{
    H47Track format = h47_format_track(&image->format, track, side);
    H47Marks *marks = &image->marks[track][side];
    unsigned size = h47_track_sector_size(format);
    uint8_t *data = raw + h47_image_offset(image, track, side);

    for (unsigned n = 1; n <= format.sectors; n++, data += size) {
        const uint8_t *record = t->record[n];
        unsigned flags;

        if (!record || !*record) {
            marks->missing |= 1u << n;
            continue;
        }
        flags = *record - 1;
        if (flags & RECORD_REPEATED) {
            memset(data, record[1], size);
        } else {
            memcpy(data, record + 1, size);
        }
        if (flags & RECORD_DELETED) {
            marks->deleted |= 1u << n;
        }
        if (flags & RECORD_BAD) {
            marks->bad |= 1u << n;
        }
    }
}

bool h47_imd_open(H47Image *image, const uint8_t *file, size_t size,
                  Error **errp)
{
    g_autofree Parser *p = g_new0(Parser, 1);
    const uint8_t *end = memchr(file, END_OF_COMMENT, size);
    size_t comment = end ? end - file : size;
    uint8_t *raw;
    H47Format f;

    p->next = file;
    p->left = size;
    if (!take(p, comment + 1, errp)) {
        return false;
    }
    while (p->left > MAX_PADDING || !h47_is_padding(p->next, p->left)) {
        if (p->listed[H47_TRACKS - 1][0] &&
            (p->next[MODE] > MODE_MAX || h47_is_padding(p->next, p->left))) {
            error_setg(errp, "this ImageDisk file is damaged or too long: its "
                       "last %zu bytes are no track; copy it again, or cut "
                       "them off", p->left);
            return false;
        }
        if (!parse_track(p, errp)) {
            return false;
        }
    }
    if (!find_format(p, &f, errp)) {
        return false;
    }

    image->kind = H47_IMAGE_IMD;
    image->format = f;
    raw = g_malloc0(h47_format_bytes(&f));
    image->contents = g_bytes_new_take(raw, h47_format_bytes(&f));
    for (unsigned track = 0; track < H47_TRACKS; track++) {
        for (unsigned side = 0; side < f.sides; side++) {
            unpack_track(image, raw, &p->tracks[track][side], track, side);
        }
    }
    return true;
}
