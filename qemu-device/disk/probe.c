/*
 * H47 disk system: telling what kind of image a drive has been given
 *
 * A guest can write anything into a raw image, a signature too. So a file with
 * the size of one is raw, unless all of it is a sound ImageDisk file or its
 * name agrees with its signature.
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "block/block_int-common.h"
#include "qapi/error.h"
#include "qemu/units.h"
#include "system/block-backend.h"
#include "cpm.h"
#include "file.h"
#include "imd.h"
#include "probe.h"
#include "trailer.h"

/* One side of 26 x 128, and two of 8 x 1024 */
#define MIN_RAW_SIZE    256256
#define MAX_RAW_SIZE    1261568
/* Enough for the largest diskette with a journal */
#define MAX_FILE_SIZE   (5 * MiB)
/* One H17 side is 40 tracks of 10 x 256; some have 80 tracks or two sides */
#define H17_SIDE_SIZE   102400

typedef struct File {
    const char *name;
    int64_t size;
    const uint8_t *data;
    size_t len;         /* @size, or 0 if the file was not read */
    bool writable;
} File;

static bool named(const File *file, const char *suffix)
{
    g_autofree char *name = g_ascii_strdown(file->name, -1);

    return g_str_has_suffix(name, suffix);
}

/* The signature is in lower case if the file is compressed */
static bool is_teledisk(const File *file)
{
    return file->len >= 3 &&
           (!memcmp(file->data, "TD", 3) || !memcmp(file->data, "td", 3));
}

static bool has_h17_size(const File *file)
{
    return file->size == H17_SIDE_SIZE || file->size == 2 * H17_SIDE_SIZE ||
           file->size == 4 * H17_SIDE_SIZE;
}

static bool refuse_h17(Error **errp)
{
    error_setg(errp, "this looks like an .h8d image of a 5.25-inch H17 "
               "diskette, and the H47 takes 8-inch ones; copy its files to an "
               "8-inch image");
    return false;
}

static bool refuse_size(const File *file, const H47Geometry *g, Error **errp)
{
    ERRP_GUARD();
    H47Format f;
    unsigned tracks = h47_format_find_longer(&f, g, file->size);

    if (tracks) {
        error_setg(errp, "this image is too long: its %" PRId64 " bytes make "
                   "%u tracks, and the H47 has %u; if the rest are unused, cut "
                   "a copy to %u bytes", file->size, tracks, H47_TRACKS,
                   h47_format_bytes(&f));
        return false;
    }
    h47_format_find(&f, g, file->size, errp);
    if (file->size > MAX_RAW_SIZE) {
        error_append_hint(errp, "(It is too long for an 8-inch diskette.)\n");
    } else {
        error_append_hint(errp, "(It is truncated%s, or its size is ambiguous: "
                          "copy it again, or cut or extend it to the size of "
                          "its format.)\n",
                          file->size > MIN_RAW_SIZE ? " or too long" : "");
    }
    return false;
}

/* A file without a signature, whose size stands for no format */
static bool probe_odd_size(H47Image *image, const File *file,
                           const H47Geometry *g, Error **errp)
{
    H47CpmResult result;

    if (h47_mixed_open(image, file->data, file->len)) {
        return true;
    }
    if (named(file, ".h8d") && has_h17_size(file)) {
        return refuse_h17(errp);
    }
    if (named(file, ".logdisk")) {
        error_setg(errp, "this .logdisk does not end in a trailer, so it is "
                   "truncated or damaged; copy it again");
        return false;
    }
    result = h47_cpm_open(image, g, file->data, file->len, errp);
    if (result != H47_CPM_NONE) {
        return result == H47_CPM_OPENED;
    }
    if (has_h17_size(file)) {
        return refuse_h17(errp);
    }
    if (named(file, ".imd")) {
        error_setg(errp, "this is no ImageDisk file, as it does not start "
                   "with \"IMD \"; copy it again");
        return false;
    }
    return refuse_size(file, g, errp);
}

static bool probe_file(H47Image *image, const File *file, const H47Geometry *g,
                       Error **errp)
{
    bool raw_size = h47_size_is_standard(file->size);

    if (h47_imd_detect(file->data, file->len)) {
        bool must_be_imd = !raw_size || named(file, ".imd");

        if (h47_imd_open(image, file->data, file->len,
                         must_be_imd ? errp : NULL)) {
            if (file->writable) {
                error_setg(errp, "an ImageDisk file cannot be written back; "
                           "attach it read-only (in io8-vm, with --disk-ro)");
            }
            return !file->writable;
        }
        if (must_be_imd) {
            return false;
        }
    }
    if (is_teledisk(file) && (!raw_size || named(file, ".td0"))) {
        error_setg(errp, "this is a Teledisk image; convert it to ImageDisk, "
                   "as with TD02IMD or \"dsktrans -otype imd\"");
        return false;
    }
    if (raw_size) {
        return h47_format_find(&image->format, g, file->size, errp);
    }
    if (h47_logdisk_detect(file->data, file->len)) {
        return h47_logdisk_open(image, file->data, file->len, errp);
    }
    return probe_odd_size(image, file, g, errp);
}

/* Only raw images are ever resized, so a signature in one means nothing */
static bool probe_journal(H47Image *image, File file, const H47Geometry *g)
{
    g_autoptr(GBytes) contents = h47_journal_read(file.data, file.len);

    if (!contents) {
        return false;
    }
    file.data = g_bytes_get_data(contents, &file.len);
    file.size = file.len;
    if (!h47_format_find(&image->format, g, file.size, NULL) &&
        !probe_odd_size(image, &file, g, NULL)) {
        return false;
    }
    image->contents = g_steal_pointer(&contents);
    return true;
}

bool h47_probe(H47Image *image, BlockBackend *blk, const H47Geometry *g,
               Error **errp)
{
    g_autofree uint8_t *data = NULL;
    File file = {
        .name = blk_bs(blk)->filename,
        .size = h47_file_size(blk),
        .writable = blk_supports_write_perm(blk),
    };
    bool is_plain = h47_file_plain_size(blk) >= 0;

    if (file.size < 0) {
        error_setg_errno(errp, -file.size, "cannot find the size of the image");
        return false;
    }
    /*
     * A qcow2 or similar image of a standard size is raw, and need not be read
     */
    if (file.size && file.size <= MAX_FILE_SIZE &&
        (is_plain || !h47_size_is_standard(file.size))) {
        int ret;

        file.len = file.size;
        file.data = data = g_malloc(file.len);
        ret = blk_pread(blk, 0, file.len, data, 0);
        if (ret < 0) {
            error_setg_errno(errp, -ret, "cannot read the image");
            return false;
        }
    }
    return probe_journal(image, file, g) || probe_file(image, &file, g, errp);
}
