/*
 * H47 disk system: measuring an image file, and resizing it safely
 *
 * A raw image's size gives its format, and the block layer cannot change size
 * and contents in one step. So the new contents first go into a journal in the
 * same file, and QEMU may be killed at any point:
 *
 * 1. The file grows by JOURNAL_END bytes, so its size still tells the old one.
 * 2. The journal's header and then the new contents go to JOURNAL_START.
 * 3. The new contents are written over the old.
 * 4. The file shrinks to the new size, which removes the journal.
 *
 * If the journal's checksum is right, the file stands for the contents in it.
 * Otherwise it stands for all but its own last JOURNAL_END bytes.
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "block/block_int-common.h"
#include "qemu/bswap.h"
#include "qemu/crc32c.h"
#include "qemu/cutils.h"
#include "qemu/units.h"
#include "system/block-backend.h"
#include "file.h"

/* Past the largest image, and on a cluster boundary of any qcow2 image */
#define JOURNAL_START   (2 * MiB)
#define JOURNAL_DATA    (JOURNAL_START + BDRV_SECTOR_SIZE)
#define JOURNAL_END     (JOURNAL_START + 1300 * KiB)
#define SIGNATURE       "H47 journal"

typedef struct QEMU_PACKED Header {
    char signature[sizeof(SIGNATURE)];
    uint32_t size;      /* both are little-endian */
    uint32_t crc;
} Header;

static bool is_raw(BlockBackend *blk)
{
    const char *name = bdrv_get_format_name(blk_bs(blk));

    return !g_strcmp0(name, "raw") || !g_strcmp0(name, "file");
}

int64_t h47_file_plain_size(BlockBackend *blk)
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
int64_t h47_file_size(BlockBackend *blk)
{
    int64_t size = blk_getlength(blk);
    int64_t exact = h47_file_plain_size(blk);

    return exact >= 0 && ROUND_UP(exact, BDRV_SECTOR_SIZE) == size ? exact
                                                                   : size;
}

static int coroutine_mixed_fn resize(BlockBackend *blk, size_t size)
{
    if (is_raw(blk)) {
        return blk_truncate(blk, size, true, PREALLOC_MODE_OFF, 0, NULL);
    }
    /* The flag also rules out QED, which can grow but never shrink again */
    return blk_truncate(blk, ROUND_UP(size, BDRV_SECTOR_SIZE), true,
                        PREALLOC_MODE_OFF, BDRV_REQ_ZERO_WRITE, NULL);
}

static int coroutine_mixed_fn write_and_flush(BlockBackend *blk, int64_t offset,
                                              const void *data, size_t size)
{
    int ret = blk_pwrite(blk, offset, size, data, 0);

    return ret < 0 ? ret : blk_flush(blk);
}

int coroutine_fn h47_journal_co_write(BlockBackend *blk, size_t old_size,
                                      GBytes *contents)
{
    size_t size;
    const uint8_t *data = g_bytes_get_data(contents, &size);
    Header header = {
        SIGNATURE, cpu_to_le32(size), cpu_to_le32(crc32c(~0, data, size))
    };
    int ret = resize(blk, JOURNAL_END + old_size);

    if (ret >= 0) {
        ret = write_and_flush(blk, JOURNAL_START, &header, sizeof(header));
    }
    return ret < 0 ? ret : write_and_flush(blk, JOURNAL_DATA, data, size);
}

bool coroutine_fn h47_journal_co_discard(BlockBackend *blk, size_t old_size)
{
    return blk_co_getlength(blk) < JOURNAL_END || resize(blk, old_size) >= 0;
}

int coroutine_mixed_fn h47_journal_finish(BlockBackend *blk, GBytes *contents)
{
    size_t size;
    const uint8_t *data = g_bytes_get_data(contents, &size);
    int ret = write_and_flush(blk, 0, data, size);

    /* qcow2 discards the journal before it records the size, so tell it now */
    if (ret >= 0) {
        ret = resize(blk, JOURNAL_END + size);
    }
    return ret < 0 ? ret : resize(blk, size);
}

GBytes *h47_journal_read(const uint8_t *file, size_t size)
{
    const Header *header;

    if (size <= JOURNAL_END || size - JOURNAL_END > JOURNAL_START) {
        return NULL;
    }
    header = (const Header *)(file + JOURNAL_START);
    if (!memcmp(header->signature, SIGNATURE, sizeof(SIGNATURE))) {
        const uint8_t *data = file + JOURNAL_DATA;
        size_t len = le32_to_cpu(header->size);

        if (len <= JOURNAL_END - JOURNAL_DATA &&
            crc32c(~0, data, len) == le32_to_cpu(header->crc)) {
            return g_bytes_new(data, len);
        }
    } else if (!buffer_is_zero(header, size - JOURNAL_START)) {
        return NULL;
    }
    return g_bytes_new(file, size - JOURNAL_END);
}
