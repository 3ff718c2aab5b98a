/*
 * H47 disk system: raw images that end in 128 bytes of text
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */
#ifndef HW_S100_DISK_TRAILER_H
#define HW_S100_DISK_TRAILER_H

#include "image.h"

/* Is this only what a copy or a transfer may append to a file? */
bool h47_is_padding(const uint8_t *data, size_t len);

/* Virtual H89's .logdisk */
bool h47_logdisk_detect(const uint8_t *file, size_t size);
bool h47_logdisk_open(H47Image *image, const uint8_t *file, size_t size,
                      Error **errp);

/*
 * Each side is formatted separately, so a diskette's sides can differ. No size
 * identifies such a format, so its raw image has a trailer that describes it.
 */
unsigned h47_raw_size(const H47Format *f);
/* Add the trailer, if @f needs one, to a @file of h47_raw_size() bytes */
void h47_mixed_mark(const H47Format *f, uint8_t *file);
/* Returns false if the file is not such an image */
bool h47_mixed_open(H47Image *image, const uint8_t *file, size_t size);

#endif
