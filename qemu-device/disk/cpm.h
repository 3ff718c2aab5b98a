/*
 * H47 disk system: the short raw images that cpmtools leaves
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */
#ifndef HW_S100_DISK_CPM_H
#define HW_S100_DISK_CPM_H

#include "image.h"

typedef enum H47CpmResult {
    H47_CPM_NONE,
    H47_CPM_OPENED,
    H47_CPM_TRUNCATED,      /* and *errp is set */
} H47CpmResult;

H47CpmResult h47_cpm_open(H47Image *image, const H47Geometry *g,
                           const uint8_t *file, size_t size, Error **errp);

#endif
