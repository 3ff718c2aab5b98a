/*
 * H47 disk system: diskette formats, and their place in a raw image
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */
#ifndef HW_S100_DISK_FORMAT_H
#define HW_S100_DISK_FORMAT_H

#include "h47_regs.h"

/* What formatting fills a sector with */
#define H47_FILLER 0xe5

typedef struct H47Track {
    uint8_t sectors;
    uint8_t size_code;
    bool mfm;
} H47Track;

/* A side that the diskette lacks is all zero */
typedef struct H47Format {
    uint8_t sides;
    H47Track first[H47_SIDES];  /* track 0 */
    H47Track rest[H47_SIDES];
} H47Format;

/* The formats that a raw image's size can stand for */
typedef struct H47Standard {
    uint8_t sides;
    uint8_t size_code;
    bool mfm;
    bool ibm;           /* track 0 of side 0 is 26 x 128 FM whatever the rest */
} H47Standard;

enum { H47_DENSITY_AUTO, H47_DENSITY_FM, H47_DENSITY_MFM };

/* The drive's properties; a field that is zero allows any value */
typedef struct H47Geometry {
    uint32_t sides;
    uint32_t sector_size;
    int density;
} H47Geometry;

/* These two return a track of no sectors if the H47 has no such format */
H47Track h47_track_standard(unsigned size_code, bool mfm);
H47Track h47_track_find(unsigned sectors, unsigned sector_size, bool mfm);
bool h47_track_equal(H47Track a, H47Track b);
unsigned h47_track_sector_size(H47Track t);
unsigned h47_track_bytes(H47Track t);

H47Format h47_format_uniform(unsigned sides, H47Track t);
H47Format h47_format_standard(const H47Standard *s);
/* The result is exact if @f is a standard format */
H47Standard h47_format_nearest(const H47Format *f);
bool h47_format_valid(const H47Format *f);
bool h47_format_equal(const H47Format *a, const H47Format *b);
H47Track h47_format_track(const H47Format *f, unsigned track, bool side);
unsigned h47_format_offset(const H47Format *f, unsigned track, bool side);
unsigned h47_format_bytes(const H47Format *f);
bool h47_format_fits(const H47Format *f, int64_t bytes);

bool h47_geometry_check(const H47Geometry *g, Error **errp);
bool h47_geometry_allows(const H47Geometry *g, const H47Format *f);
/* Finds the format of an image of @bytes, or lists the sizes that have one */
bool h47_format_find(H47Format *f, const H47Geometry *g, int64_t bytes,
                     Error **errp);
bool h47_size_is_standard(int64_t bytes);
/* If @bytes is a format's size with a few more tracks, returns their total */
unsigned h47_format_find_longer(H47Format *f, const H47Geometry *g,
                                int64_t bytes);

#endif
