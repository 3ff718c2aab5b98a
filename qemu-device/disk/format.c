/*
 * H47 disk system: diskette formats, and their place in an image
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "block/block-common.h"
#include "qapi/error.h"
#include "format.h"

#define IBM_TRACK_BYTES (H47_MAX_SECTORS * H47_MIN_SECTOR_SIZE)

/* Two sides of FM are as large as one of MFM; the first in the list wins */
static const H47Format formats[] = {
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

bool h47_format_valid(const H47Format *f)
{
    return (f->sides == 1 || f->sides == 2) &&
           h47_sectors(f->size_code, f->mfm);
}

H47Track h47_format_track(const H47Format *f, unsigned track, bool side)
{
    unsigned index = track * f->sides + side;
    H47Track t = { 0 };

    if (index || !f->ibm) {
        t.size_code = f->size_code;
        t.mfm = f->mfm;
    }
    t.sectors = h47_sectors(t.size_code, t.mfm);
    t.sector_size = H47_MIN_SECTOR_SIZE << t.size_code;
    if (index) {
        unsigned bytes = t.sectors * t.sector_size;

        t.offset = (f->ibm ? IBM_TRACK_BYTES : bytes) + (index - 1) * bytes;
    }
    return t;
}

unsigned h47_format_bytes(const H47Format *f)
{
    return h47_format_track(f, H47_TRACKS, false).offset;
}

bool h47_format_fits(const H47Format *f, int64_t bytes)
{
    unsigned size = h47_format_bytes(f);

    /* qemu-img rounds up the size of whatever it creates */
    return bytes == size || bytes == ROUND_UP(size, BDRV_SECTOR_SIZE);
}

static bool format_allowed(const H47Format *f, const H47Geometry *g)
{
    return (!g->sides || g->sides == f->sides) &&
           (!g->sector_size ||
            g->sector_size == H47_MIN_SECTOR_SIZE << f->size_code) &&
           (!g->density || (g->density == H47_DENSITY_MFM) == f->mfm);
}

bool h47_geometry_check(const H47Geometry *g, Error **errp)
{
    for (unsigned i = 0; i < ARRAY_SIZE(formats); i++) {
        if (format_allowed(&formats[i], g)) {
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

    for (unsigned i = 0; i < ARRAY_SIZE(formats); i++) {
        int size = h47_format_bytes(&formats[i]);

        if (!format_allowed(&formats[i], g)) {
            continue;
        }
        if (h47_format_fits(&formats[i], bytes)) {
            *f = formats[i];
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
               sizes->len < ARRAY_SIZE(formats) ? " of this geometry" : "",
               list->str);
    return false;
}
