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

/* The marks of one track; bit n is for sector n */
typedef struct H47Marks {
    uint32_t deleted;
    uint32_t missing;
    uint32_t bad;
} H47Marks;

typedef struct H47Image {
    H47ImageKind kind;
    H47Format format;
    /* Only an ImageDisk file can store these */
    H47Marks marks[H47_TRACKS][H47_SIDES];

    /*
     * The size of a short raw image when opened, and whether it is still short
     */
    unsigned short_bytes;
    bool is_short;
    /* The .logdisk has all of side 0 before side 1 */
    bool sides_sequential;
    /*
     * The raw image that the file stands for, if it is an ImageDisk file or
     * still has a journal. Reads are then served from here.
     */
    GBytes *contents;
} H47Image;

/* Reset @image to that of an empty drive */
void h47_image_clear(H47Image *image);

unsigned h47_image_offset(const H47Image *image, unsigned track, bool side);
/*
 * Fill in the part of a sector that does not come from the file. Returns the
 * number of leading bytes that must still be read from the file.
 */
unsigned h47_image_prefill(const H47Image *image, unsigned offset, uint8_t *buf,
                          unsigned len);

/* Remove the journal, if an interrupted resize has left one */
int coroutine_mixed_fn h47_image_recover(H47Image *image, BlockBackend *blk);
/* Do that, and bring a short image to its full size */
int coroutine_fn h47_image_co_prepare_write(H47Image *image, BlockBackend *blk);
bool h47_image_can_hold(const H47Image *image, const H47Format *f);
/* Erase @side. The other side keeps its format and its data. */
int coroutine_fn h47_image_co_format(H47Image *image, BlockBackend *blk,
                                     const H47Format *f, bool side);
/* Adopt a snapshot's format. Returns false if it does not fit the image. */
bool h47_image_restore(H47Image *image, BlockBackend *blk, const H47Format *f);

#endif
