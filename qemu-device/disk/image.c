/*
 * H47 disk system: where an image keeps a diskette's sectors
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "block/block_int-common.h"
#include "system/block-backend.h"
#include "image.h"
#include "trailer.h"

void h47_image_clear(H47Image *image)
{
    g_free(image->unpacked);
    *image = (H47Image) {
        .format = h47_format_uniform(1, h47_track_standard(0, false)),
    };
}

static bool is_raw(BlockBackend *blk)
{
    const char *name = bdrv_get_format_name(blk_bs(blk));

    return !g_strcmp0(name, "raw") || !g_strcmp0(name, "file");
}

int64_t h47_image_file_size(BlockBackend *blk)
{
    struct stat st;

    if (is_raw(blk) && !stat(blk_bs(blk)->filename, &st) &&
        S_ISREG(st.st_mode)) {
        return st.st_size;
    }
    return -1;
}

/*
 * The block layer rounds sizes up to 512 bytes, which would hide that a file
 * of 128-byte sectors has lost one.
 */
int64_t h47_image_size(BlockBackend *blk)
{
    int64_t size = blk_getlength(blk);
    int64_t exact = h47_image_file_size(blk);

    return exact >= 0 && ROUND_UP(exact, BDRV_SECTOR_SIZE) == size ? exact
                                                                   : size;
}

static unsigned track_offset(const H47Image *image, const H47Format *f,
                             unsigned track, bool side)
{
    if (image->sides_apart) {
        return (side * H47_TRACKS + track) * h47_track_bytes(f->rest[0]);
    }
    return h47_format_offset(f, track, side);
}

unsigned h47_image_offset(const H47Image *image, unsigned track, bool side)
{
    return track_offset(image, &image->format, track, side);
}

unsigned h47_image_supply(const H47Image *image, unsigned offset, uint8_t *buf,
                          unsigned len)
{
    if (image->unpacked) {
        memcpy(buf, image->unpacked + offset, len);
        return 0;
    }
    if (image->is_short) {
        memset(buf, H47_FILLER, len);
        return MIN(len, image->short_bytes - MIN(offset, image->short_bytes));
    }
    return len;
}

static int coroutine_fn resize(BlockBackend *blk, unsigned bytes)
{
    if (!is_raw(blk)) {
        bytes = ROUND_UP(bytes, BDRV_SECTOR_SIZE);
    }
    return blk_co_truncate(blk, bytes, true, PREALLOC_MODE_OFF, 0, NULL);
}

/* If the host has no room for @tail, the image stays as it was */
static int coroutine_fn append(BlockBackend *blk, unsigned old_size,
                               unsigned new_size, const uint8_t *tail)
{
    int ret = resize(blk, new_size);

    if (ret < 0) {
        return ret;
    }
    ret = blk_co_pwrite(blk, old_size, new_size - old_size, tail, 0);
    if (ret < 0) {
        resize(blk, old_size);
    }
    return ret;
}

int coroutine_fn h47_image_co_extend(H47Image *image, BlockBackend *blk)
{
    unsigned size = h47_format_bytes(&image->format);
    g_autofree uint8_t *filler = memset(g_malloc(size), H47_FILLER, size);
    /* cpmtools on the host may have added to it since it was opened */
    int64_t stored = MAX(h47_image_file_size(blk), image->short_bytes);
    int ret = stored > size ? -EFBIG : append(blk, stored, size, filler);

    image->is_short = ret < 0;
    return ret;
}

bool h47_image_can_hold(const H47Image *image, const H47Format *f)
{
    return image->kind == H47_IMAGE_RAW || h47_format_equal(&image->format, f);
}

/* Put @data, which is a whole image in format @f, in place of what is there */
static int coroutine_fn replace(H47Image *image, BlockBackend *blk,
                                const H47Format *f, const uint8_t *data)
{
    unsigned old_size = h47_raw_size(&image->format);
    unsigned new_size = h47_raw_size(f);
    int ret;

    if (new_size > old_size) {
        ret = append(blk, old_size, new_size, data + old_size);
        if (ret < 0) {
            return ret;
        }
    }
    image->format = *f;
    ret = blk_co_pwrite(blk, 0, MIN(old_size, new_size), data, 0);
    if (ret >= 0 && new_size < old_size) {
        ret = resize(blk, new_size);
    }
    return ret;
}

int coroutine_fn h47_image_co_format(H47Image *image, BlockBackend *blk,
                                     const H47Format *f, bool side)
{
    unsigned old_bytes = h47_format_bytes(&image->format);
    unsigned new_size = h47_raw_size(f);
    g_autofree uint8_t *old = g_malloc(old_bytes);
    g_autofree uint8_t *data = memset(g_malloc(new_size), H47_FILLER, new_size);
    int ret = 0;

    if (image->is_short) {
        ret = h47_image_co_extend(image, blk);
    }
    if (ret >= 0 && f->sides == 2) {
        ret = blk_co_pread(blk, 0, old_bytes, old, 0);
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
    return replace(image, blk, f, data);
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
    int64_t size = h47_image_size(blk);

    if (image->kind != H47_IMAGE_RAW) {
        return same;
    }
    /* An incoming QEMU may have measured the image before it was resized */
    if (raw_fits(f, size) || raw_fits(f, h47_image_file_size(blk))) {
        image->format = *f;
        image->is_short = false;
        return true;
    }
    if (same && image->short_bytes && size == image->short_bytes) {
        image->is_short = true;
        return true;
    }
    return false;
}
