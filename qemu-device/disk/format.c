/*
 * H47 disk system: diskette formats, and their place in a raw image
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "block/block-common.h"
#include "qapi/error.h"
#include "format.h"

/* Imaging tools read at most this many tracks */
#define MAX_IMAGED_TRACKS 84

/* Two sides of FM are as large as one of MFM; the first in the list wins */
static const H47Standard standards[] = {
    /* sides, size_code, mfm, ibm */
    { 1, 0, false, false }, { 2, 0, false, false },
    { 1, 1, false, true }, { 2, 1, false, true },
    { 1, 1, false, false }, { 2, 1, false, false },
    { 1, 2, false, true }, { 2, 2, false, true },
    { 1, 2, false, false }, { 2, 2, false, false },
    { 1, 1, true, true }, { 2, 1, true, true },
    { 1, 1, true, false }, { 2, 1, true, false },
    { 1, 2, true, true }, { 2, 2, true, true },
    { 1, 2, true, false }, { 2, 2, true, false },
    { 1, 3, true, true }, { 2, 3, true, true },
    { 1, 3, true, false }, { 2, 3, true, false },
};

H47Track h47_track_standard(unsigned size_code, bool mfm)
{
    return (H47Track) { h47_sectors(size_code, mfm), size_code, mfm };
}

H47Track h47_track_find(unsigned sectors, unsigned sector_size, bool mfm)
{
    for (unsigned code = 0; code <= H47_AUX_SIZE; code++) {
        H47Track t = h47_track_standard(code, mfm);

        if (h47_may_be_dense(code, mfm) && sectors == H47_DENSE_SECTORS) {
            t.sectors = sectors;
        }
        if (t.sectors == sectors && h47_track_sector_size(t) == sector_size) {
            return t;
        }
    }
    return (H47Track) { 0 };
}

bool h47_track_equal(H47Track a, H47Track b)
{
    return a.sectors == b.sectors && a.size_code == b.size_code &&
           a.mfm == b.mfm;
}

unsigned h47_track_sector_size(H47Track t)
{
    return H47_MIN_SECTOR_SIZE << t.size_code;
}

unsigned h47_track_bytes(H47Track t)
{
    return t.sectors * h47_track_sector_size(t);
}

H47Format h47_format_uniform(unsigned sides, H47Track t)
{
    H47Format f = { .sides = sides };

    for (unsigned side = 0; side < sides; side++) {
        f.first[side] = f.rest[side] = t;
    }
    return f;
}

H47Format h47_format_standard(const H47Standard *s)
{
    H47Format f = h47_format_uniform(s->sides,
                                     h47_track_standard(s->size_code, s->mfm));

    if (s->ibm) {
        f.first[0] = h47_track_standard(0, false);
    }
    return f;
}

H47Standard h47_format_nearest(const H47Format *f)
{
    return (H47Standard) {
        .sides = f->sides,
        .size_code = f->rest[0].size_code,
        .mfm = f->rest[0].mfm,
        .ibm = !h47_track_equal(f->first[0], f->rest[0]),
    };
}

static bool track_valid(H47Track t, bool exists)
{
    if (!exists) {
        return h47_track_equal(t, (H47Track) { 0 });
    }
    return h47_track_find(t.sectors, h47_track_sector_size(t), t.mfm).sectors;
}

bool h47_format_valid(const H47Format *f)
{
    for (unsigned side = 0; side < H47_SIDES; side++) {
        if (!track_valid(f->first[side], side < f->sides) ||
            !track_valid(f->rest[side], side < f->sides)) {
            return false;
        }
    }
    return f->sides >= 1 && f->sides <= H47_SIDES;
}

bool h47_format_equal(const H47Format *a, const H47Format *b)
{
    for (unsigned side = 0; side < H47_SIDES; side++) {
        if (!h47_track_equal(a->first[side], b->first[side]) ||
            !h47_track_equal(a->rest[side], b->rest[side])) {
            return false;
        }
    }
    return true;
}

H47Track h47_format_track(const H47Format *f, unsigned track, bool side)
{
    return track ? f->rest[side] : f->first[side];
}

static unsigned cylinder_bytes(const H47Track *sides)
{
    return h47_track_bytes(sides[0]) + h47_track_bytes(sides[1]);
}

unsigned h47_format_offset(const H47Format *f, unsigned track, bool side)
{
    unsigned offset = 0;

    if (track) {
        offset = cylinder_bytes(f->first) +
                 (track - 1) * cylinder_bytes(f->rest);
    }
    if (side) {
        offset += h47_track_bytes(h47_format_track(f, track, false));
    }
    return offset;
}

unsigned h47_format_bytes(const H47Format *f)
{
    return h47_format_offset(f, H47_TRACKS, false);
}

bool h47_format_fits(const H47Format *f, int64_t bytes)
{
    unsigned size = h47_format_bytes(f);

    /* qemu-img rounds up the size of whatever it creates */
    return bytes == size || bytes == ROUND_UP(size, BDRV_SECTOR_SIZE);
}

bool h47_geometry_allows(const H47Geometry *g, const H47Format *f)
{
    H47Track t = f->rest[0];

    return (!g->sides || g->sides == f->sides) &&
           (!g->sector_size || g->sector_size == h47_track_sector_size(t)) &&
           (!g->density || (g->density == H47_DENSITY_MFM) == t.mfm);
}

bool h47_geometry_check(const H47Geometry *g, Error **errp)
{
    for (unsigned i = 0; i < ARRAY_SIZE(standards); i++) {
        H47Format f = h47_format_standard(&standards[i]);

        if (h47_geometry_allows(g, &f)) {
            return true;
        }
    }
    error_setg(errp, "no H47 format has this geometry: sides takes 1 or 2, and "
               "sector-size 128, 256 or 512 in fm and 256, 512 or 1024 in mfm");
    return false;
}

static gint compare_sizes(gconstpointer a, gconstpointer b)
{
    return *(const int *)a - *(const int *)b;
}

bool h47_format_find(H47Format *f, const H47Geometry *g, int64_t bytes,
                     Error **errp)
{
    g_autoptr(GArray) sizes = g_array_new(false, false, sizeof(int));
    g_autoptr(GString) list = g_string_new("");

    for (unsigned i = 0; i < ARRAY_SIZE(standards); i++) {
        H47Format standard = h47_format_standard(&standards[i]);
        int size = h47_format_bytes(&standard);

        if (!h47_geometry_allows(g, &standard)) {
            continue;
        }
        if (h47_format_fits(&standard, bytes)) {
            *f = standard;
            return true;
        }
        g_array_append_val(sizes, size);
    }

    g_array_sort(sizes, compare_sizes);
    for (unsigned i = 0; i < sizes->len; i++) {
        int size = g_array_index(sizes, int, i);

        if (!i || size != g_array_index(sizes, int, i - 1)) {
            g_string_append_printf(list, "%s%d", i ? ", " : "", size);
        }
    }
    error_setg(errp, "an image of %" PRId64 " bytes fits no H47 format%s; the "
               "sizes that do are %s", bytes,
               sizes->len < ARRAY_SIZE(standards) ? " of this geometry" : "",
               list->str);
    return false;
}

bool h47_size_is_standard(int64_t bytes)
{
    const H47Geometry any = { 0 };
    H47Format f;

    return h47_format_find(&f, &any, bytes, NULL);
}

unsigned h47_format_find_longer(H47Format *f, const H47Geometry *g,
                                int64_t bytes)
{
    for (unsigned i = 0; i < ARRAY_SIZE(standards); i++) {
        *f = h47_format_standard(&standards[i]);
        for (unsigned n = H47_TRACKS + 1; n <= MAX_IMAGED_TRACKS; n++) {
            if (h47_geometry_allows(g, f) &&
                bytes == h47_format_offset(f, n, false)) {
                return n;
            }
        }
    }
    return 0;
}
