/*
 * H47 disk system: one drive and its diskette
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */
#ifndef HW_S100_DISK_DRIVE_H
#define HW_S100_DISK_DRIVE_H

#include "block/accounting.h"
#include "hw/block/block.h"
#include "qemu/coroutine.h"
#include "qemu/iov.h"
#include "../compat.h"
#include "image.h"

#define TYPE_H47_DRIVE "heath-h47"
OBJECT_DECLARE_SIMPLE_TYPE(H47Drive, H47_DRIVE)

typedef struct H47Controller H47Controller;

struct H47Drive {
    DeviceState parent_obj;

    BlockConf conf;
    int32_t unit;
    H47Geometry geometry;
    H47Controller *controller;

    H47Image image;
    bool changed;

    /* These are valid only while a snapshot is saved or loaded */
    H47Standard saved;
    H47Format saved_tracks;     /* has no sides if @saved is exact */
    uint32_t deleted[H47_TRACKS * H47_SIDES];

    /* The request in flight */
    QEMUIOVector qiov;
    BlockAcctCookie acct;
    CoroutineEntry *coroutine;
    unsigned offset;
    H47Format new_format;
    bool side;
};

bool h47_drive_ready(H47Drive *d);
bool h47_drive_protected(H47Drive *d);

/*
 * Each of these starts a request, which ends in h47_controller_complete().
 * There is only one at a time.
 */
void h47_drive_read(H47Drive *d, unsigned offset, void *buf, unsigned len);
void h47_drive_write(H47Drive *d, unsigned offset, void *buf, unsigned len);
void h47_drive_flush(H47Drive *d);
/* Erase @side, and give the diskette the format @f */
void h47_drive_format(H47Drive *d, const H47Format *f, bool side);

#endif
