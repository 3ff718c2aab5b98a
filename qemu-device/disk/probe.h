/*
 * H47 disk system: telling what kind of image a drive has been given
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */
#ifndef HW_S100_DISK_PROBE_H
#define HW_S100_DISK_PROBE_H

#include "image.h"

/* Fill in a cleared @image, or say what the file is and what to do about it */
bool h47_probe(H47Image *image, BlockBackend *blk, const H47Geometry *g,
               Error **errp);

#endif
