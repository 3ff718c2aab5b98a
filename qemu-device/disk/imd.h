/*
 * H47 disk system: ImageDisk files
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */
#ifndef HW_S100_DISK_IMD_H
#define HW_S100_DISK_IMD_H

#include "image.h"

bool h47_imd_detect(const uint8_t *file, size_t size);
bool h47_imd_open(H47Image *image, const uint8_t *file, size_t size,
                  Error **errp);

#endif
