/*
 * H47 disk system: where an image keeps a diskette's sectors
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */
#ifndef HW_S100_DISK_IMAGE_H
#define HW_S100_DISK_IMAGE_H

#include "format.h"

typedef enum H47ImageKind {
    H47_IMAGE_RAW,
    H47_IMAGE_LOGDISK,
    H47_IMAGE_IMD,
} H47ImageKind;

/* Of one track: bit n is for sector n */
typedef struct H47Marks {
    uint32_t deleted;
    uint32_t missing;
    uint32_t bad;
} H47Marks;

typedef struct H47Image {
    H47ImageKind kind;
    H47Format format;
    /* Only ImageDisk has room for these */
    H47Marks marks[H47_TRACKS][H47_SIDES];

    /* A raw image that ended early when it was opened, and if it still does */
    unsigned short_bytes;
    bool is_short;
    /* A logdisk with all of side 0 before side 1 */
    bool sides_apart;
    /*
     * The raw image that the file stands for, if it is an ImageDisk file or
     * still has a journal. Reads are then served from here.
     */
    GBytes *contents;
} H47Image;

/* Make it the image of an empty drive */
void h47_image_clear(H47Image *image);

unsigned h47_image_offset(const H47Image *image, unsigned track, bool side);
/*
 * Fill in the part of a sector that is not to be read from the file. Returns
 * how many bytes are, which come first.
 */
unsigned h47_image_supply(const H47Image *image, unsigned offset, uint8_t *buf,
                          unsigned len);

/* Remove the journal, if an interrupted resize has left one */
int coroutine_mixed_fn h47_image_recover(H47Image *image, BlockBackend *blk);
/* Do that, and bring a short image to its full size */
int coroutine_fn h47_image_co_prepare_write(H47Image *image, BlockBackend *blk);
bool h47_image_can_hold(const H47Image *image, const H47Format *f);
/* Erase @side. The other is the same in @f, and keeps its data. */
int coroutine_fn h47_image_co_format(H47Image *image, BlockBackend *blk,
                                     const H47Format *f, bool side);
/* Take on a snapshot's format, unless the image cannot be in it */
bool h47_image_restore(H47Image *image, BlockBackend *blk, const H47Format *f);

#endif
