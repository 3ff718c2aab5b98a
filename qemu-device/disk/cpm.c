/*
 * H47 disk system: the short raw images that cpmtools leaves
 *
 * mkfs.cpm writes no further than the directory, and cpmcp no further than its
 * last block. Such a file's size says nothing, so its directory has to show
 * both the format and that no data has been cut off.
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "qapi/error.h"
#include "qemu/bswap.h"
#include "cpm.h"

#define ENTRY_SIZE      32
#define ENTRY_NAME      1
#define ENTRY_NAME_SIZE 11
#define ENTRY_BLOCKS    16

/* An entry's first byte */
#define STATUS_LAST_USER    0x0f
#define STATUS_LABEL        0x20
#define STATUS_STAMPS       0x21
#define STATUS_FREE         0xe5

typedef struct Layout {
    const char *name;
    unsigned sides, sectors, sector_size;
    bool mfm;
    unsigned boot_tracks, skew, block_size, entries;
} Layout;

/*
 * These are the cpmtools diskdefs that an H47 can read. They are sorted by the
 * directory's offset, as a file's data may look like a directory but a boot
 * track does not.
 */
static const Layout layouts[] = {
    { "ibm-3740", 1, 26, 128, false, 2, 6, 1024, 64 },
    { "mds-sd", 1, 26, 128, false, 2, 1, 1024, 64 },
    { "zena", 1, 26, 256, true, 2, 9, 2048, 128 },
    { "heassdd8", 1, 16, 512, true, 2, 1, 2048, 128 },
    { "rc75x", 2, 8, 1024, true, 4, 1, 2048, 512 },
};

typedef struct Directory {
    bool used;              /* it has, or has had, a file or a label */
    unsigned track_end;     /* image offset of the end of its last track */
    unsigned data_end;      /* image offset of the end of the files' data */
} Directory;

/* Where the file system's byte @pos is in the image */
static unsigned locate(const Layout *l, unsigned pos)
{
    unsigned track = l->boot_tracks + pos / l->sector_size / l->sectors;
    unsigned logical = pos / l->sector_size % l->sectors;
    uint32_t taken = 0;
    unsigned sector = 0;

    for (unsigned i = 0; i < logical; i++) {
        taken |= 1u << sector;
        sector = (sector + l->skew) % l->sectors;
        while (taken & 1u << sector) {
            sector = (sector + 1) % l->sectors;
        }
    }
    return (track * l->sectors + sector) * l->sector_size +
           pos % l->sector_size;
}

static bool has_name(const uint8_t *entry)
{
    bool blank = true;

    for (unsigned i = ENTRY_NAME; i < ENTRY_NAME + ENTRY_NAME_SIZE; i++) {
        /* The top bits are attributes */
        if (!g_ascii_isprint(entry[i] & 0x7f)) {
            return false;
        }
        blank &= entry[i] == H47_FILLER;
    }
    return !blank;
}

/* Returns false if a block lies outside the file system */
static bool note_blocks(const Layout *l, const uint8_t *entry, Directory *dir)
{
    unsigned tracks = H47_TRACKS * l->sides - l->boot_tracks;
    unsigned blocks = tracks * l->sectors * l->sector_size / l->block_size;
    unsigned width = blocks > 256 ? 2 : 1;

    for (unsigned i = ENTRY_BLOCKS; i < ENTRY_SIZE; i += width) {
        unsigned block = ldn_le_p(entry + i, width);

        if (block >= blocks) {
            return false;
        }
        for (unsigned n = 0; block && n < l->block_size; n += l->sector_size) {
            unsigned start = locate(l, block * l->block_size + n);

            dir->data_end = MAX(dir->data_end, start + l->sector_size);
        }
    }
    return true;
}

/* Returns false if the file has no whole directory in this layout */
static bool read_directory(const Layout *l, const uint8_t *file, size_t size,
                           Directory *dir)
{
    for (unsigned n = 0; n < l->entries; n++) {
        unsigned offset = locate(l, n * ENTRY_SIZE);
        const uint8_t *entry;

        if (offset + ENTRY_SIZE > size) {
            return false;
        }
        entry = file + offset;
        dir->track_end = QEMU_ALIGN_UP(offset + 1, l->sectors * l->sector_size);

        if (*entry == STATUS_FREE) {
            dir->used |= has_name(entry);
        } else if (*entry != STATUS_STAMPS) {
            if (*entry > STATUS_LABEL || !has_name(entry) ||
                (*entry <= STATUS_LAST_USER && !note_blocks(l, entry, dir))) {
                return false;
            }
            dir->used = true;
        }
    }
    /* CP/M starts at the first entry; this is another layout's directory */
    return !dir->used || has_name(file + locate(l, 0));
}

H47CpmResult h47_cpm_open(H47Image *image, const H47Geometry *g,
                           const uint8_t *file, size_t size, Error **errp)
{
    for (unsigned i = 0; i < ARRAY_SIZE(layouts); i++) {
        const Layout *l = &layouts[i];
        H47Track t = h47_track_find(l->sectors, l->sector_size, l->mfm);
        H47Format f = h47_format_uniform(l->sides, t);
        Directory dir = { 0 };

        if (!h47_geometry_allows(g, &f) || size >= h47_format_bytes(&f) ||
            !read_directory(l, file, size, &dir)) {
            continue;
        }
        /* Filler alone looks like an empty directory, so check the size too */
        if (!dir.used && size > dir.track_end) {
            continue;
        }
        if (size < dir.data_end || size % l->sector_size) {
            error_setg(errp, "this raw image of a CP/M diskette (%s) is "
                       "truncated, at %zu bytes; copy it again, or extend it "
                       "to %u bytes to read what is left", l->name, size,
                       h47_format_bytes(&f));
            return H47_CPM_TRUNCATED;
        }
        image->format = f;
        image->short_bytes = size;
        image->is_short = true;
        return H47_CPM_OPENED;
    }
    return H47_CPM_NONE;
}
