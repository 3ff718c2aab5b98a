/*
 * H47 disk system: diskette formats, and their place in an image
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */
#ifndef HW_S100_DISK_FORMAT_H
#define HW_S100_DISK_FORMAT_H

#include "h47_regs.h"

typedef struct H47Format {
    uint8_t sides;
    uint8_t size_code;
    bool mfm;
    bool ibm;           /* track 0 of side 0 is 26 x 128 FM whatever the rest */
} H47Format;

typedef struct H47Track {
    unsigned sectors;
    unsigned size_code;
    unsigned sector_size;
    bool mfm;
    unsigned offset;    /* in the image */
} H47Track;

enum { H47_DENSITY_AUTO, H47_DENSITY_FM, H47_DENSITY_MFM };

/* What the user has said about a format; zero leaves a field open */
typedef struct H47Geometry {
    uint32_t sides;
    uint32_t sector_size;
    int density;
} H47Geometry;

bool h47_format_valid(const H47Format *f);
H47Track h47_format_track(const H47Format *f, unsigned track, bool side);
unsigned h47_format_bytes(const H47Format *f);
bool h47_format_fits(const H47Format *f, int64_t bytes);

bool h47_geometry_check(const H47Geometry *g, Error **errp);
/* Finds the format of an image of @bytes, or lists the sizes that have one */
bool h47_format_find(H47Format *f, const H47Geometry *g, int64_t bytes,
                     Error **errp);

#endif
