/*
 * H47 disk system: where an image keeps a diskette's sectors
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "system/block-backend.h"
#include "file.h"
#include "image.h"
#include "trailer.h"

void h47_image_clear(H47Image *image)
{
    g_bytes_unref(image->contents);
    *image = (H47Image) {
        .format = h47_format_uniform(1, h47_track_standard(0, false)),
    };
}

static unsigned track_offset(const H47Image *image, const H47Format *f,
                             unsigned track, bool side)
{
    if (image->sides_sequential) {
        return (side * H47_TRACKS + track) * h47_track_bytes(f->rest[0]);
    }
    return h47_format_offset(f, track, side);
}

unsigned h47_image_offset(const H47Image *image, unsigned track, bool side)
{
    return track_offset(image, &image->format, track, side);
}

unsigned h47_image_prefill(const H47Image *image, unsigned offset, uint8_t *buf,
                          unsigned len)
{
    if (image->is_short) {
        memset(buf, H47_FILLER, len);
        len = MIN(len, image->short_bytes - MIN(offset, image->short_bytes));
    }
    if (image->contents && len) {
        const uint8_t *data = g_bytes_get_data(image->contents, NULL);

        memcpy(buf, data + offset, len);
        return 0;
    }
    return len;
}

int coroutine_mixed_fn h47_image_recover(H47Image *image, BlockBackend *blk)
{
    int ret = image->contents ? h47_journal_finish(blk, image->contents) : 0;

    if (ret >= 0) {
        g_clear_pointer(&image->contents, g_bytes_unref);
    }
    return ret;
}

/* Even after an error, the image holds either @old or @data, in format @f */
static int coroutine_fn replace(H47Image *image, BlockBackend *blk,
                                const uint8_t *old, size_t old_size,
                                const H47Format *f, const uint8_t *data)
{
    g_autoptr(GBytes) contents = g_bytes_new(data, h47_raw_size(f));
    int ret = h47_journal_co_write(blk, old_size, contents);

    if (ret < 0) {
        if (!h47_journal_co_discard(blk, old_size)) {
            image->contents = g_bytes_new(old, old_size);
        }
        return ret;
    }
    image->format = *f;
    image->is_short = false;
    image->contents = g_steal_pointer(&contents);
    return h47_image_recover(image, blk);
}

static int coroutine_fn extend(H47Image *image, BlockBackend *blk)
{
    unsigned size = h47_format_bytes(&image->format);
    g_autofree uint8_t *data = memset(g_malloc(size), H47_FILLER, size);
    /* cpmtools on the host may have added to the file since it was opened */
    int64_t stored = MAX(h47_file_plain_size(blk), image->short_bytes);
    int ret = stored > size ? -EFBIG : 0;

    if (ret >= 0 && stored > image->short_bytes) {
        /* This only updates the block layer's idea of the size */
        ret = blk_co_truncate(blk, stored, true, PREALLOC_MODE_OFF, 0, NULL);
    }
    if (ret >= 0) {
        ret = blk_co_pread(blk, 0, stored, data, 0);
    }
    return ret < 0 ? ret
                   : replace(image, blk, data, stored, &image->format, data);
}

int coroutine_fn h47_image_co_prepare_write(H47Image *image, BlockBackend *blk)
{
    int ret = h47_image_recover(image, blk);

    return ret >= 0 && image->is_short ? extend(image, blk) : ret;
}

bool h47_image_can_hold(const H47Image *image, const H47Format *f)
{
    return image->kind == H47_IMAGE_RAW || h47_format_equal(&image->format, f);
}

int coroutine_fn h47_image_co_format(H47Image *image, BlockBackend *blk,
                                     const H47Format *f, bool side)
{
    unsigned old_size = h47_raw_size(&image->format);
    unsigned new_size = h47_raw_size(f);
    g_autofree uint8_t *old = g_malloc(old_size);
    g_autofree uint8_t *data = memset(g_malloc(new_size), H47_FILLER, new_size);
    int ret = h47_image_co_prepare_write(image, blk);

    if (ret >= 0) {
        ret = blk_co_pread(blk, 0, old_size, old, 0);
    }
    if (ret < 0) {
        return ret;
    }

    for (unsigned track = 0; track < H47_TRACKS; track++) {
        image->marks[track][side] = (H47Marks) { 0 };
        memcpy(data + track_offset(image, f, track, !side),
               old + h47_image_offset(image, track, !side),
               h47_track_bytes(h47_format_track(f, track, !side)));
    }
    h47_mixed_mark(f, data);
    if (h47_format_equal(&image->format, f)) {
        return blk_co_pwrite(blk, 0, new_size, data, 0);
    }
    return replace(image, blk, old, old_size, f, data);
}

static bool raw_fits(const H47Format *f, int64_t size)
{
    if (h47_raw_size(f) == h47_format_bytes(f)) {
        return h47_format_fits(f, size);
    }
    return size == h47_raw_size(f);
}

bool h47_image_restore(H47Image *image, BlockBackend *blk, const H47Format *f)
{
    bool same = h47_format_equal(&image->format, f);
    int64_t size = h47_file_size(blk);

    if (image->kind != H47_IMAGE_RAW) {
        return same;
    }
    /* An incoming QEMU may have measured the image before it was resized */
    if (raw_fits(f, size) || raw_fits(f, h47_file_plain_size(blk))) {
        image->format = *f;
        image->is_short = false;
    } else if (same && image->short_bytes && size == image->short_bytes) {
        image->is_short = true;
    } else {
        return same && image->contents;
    }
    g_clear_pointer(&image->contents, g_bytes_unref);
    return true;
}
