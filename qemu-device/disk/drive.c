/*
 * H47 disk system: one drive and its diskette; see Documentation/h47.rst
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "block/block.h"
#include "qapi/error.h"
#include "qemu/error-report.h"
#include "system/block-backend.h"
#include "../compat.h"
#include "../common/checked.h"
#include "../common/choice.h"
#include "../common/hold.h"
#include "controller.h"
#include "file.h"
#include "probe.h"

#define ANY_UNIT    (-1)

static const char *const density_words[] = {
    [H47_DENSITY_AUTO] = "auto",
    [H47_DENSITY_FM] = "fm",
    [H47_DENSITY_MFM] = "mfm",
};

static const PropertyInfo prop_density =
    S100_CHOICE("H47Density", "auto, fm or mfm", density_words);

bool h47_drive_ready(H47Drive *d)
{
    return d && blk_bs(d->conf.blk);
}

bool h47_drive_protected(H47Drive *d)
{
    return !blk_is_writable(d->conf.blk);
}

static void request_done(void *opaque, int ret)
{
    H47Drive *d = opaque;

    if (ret < 0) {
        block_acct_failed(blk_get_stats(d->conf.blk), &d->acct);
    } else {
        block_acct_done(blk_get_stats(d->conf.blk), &d->acct);
    }
    s100_hold(d, false);
    h47_controller_complete(d->controller, ret);
}

static void request_init(H47Drive *d, enum BlockAcctType type, void *buf,
                         unsigned len)
{
    s100_hold(d, true);
    qemu_iovec_init_buf(&d->qiov, buf, len);
    block_acct_start(blk_get_stats(d->conf.blk), &d->acct, len, type);
}

static void start_coroutine(void *opaque, int ret)
{
    H47Drive *d = opaque;

    if (ret < 0) {
        request_done(d, ret);
        return;
    }
    blk_inc_in_flight(d->conf.blk);
    blk_set_disable_request_queuing(d->conf.blk, true);
    qemu_coroutine_enter(qemu_coroutine_create(d->coroutine, d));
}

static void end_coroutine(H47Drive *d, int ret)
{
    blk_set_disable_request_queuing(d->conf.blk, false);
    request_done(d, ret);
    blk_dec_in_flight(d->conf.blk);
}

/*
 * A drain must wait for the whole coroutine, so its requests must not be queued
 * by one. The flush delays the coroutine's start until a current drain has
 * ended.
 */
static void request_coroutine(H47Drive *d, CoroutineEntry *coroutine)
{
    d->coroutine = coroutine;
    blk_aio_flush(d->conf.blk, start_coroutine, d);
}

void h47_drive_read(H47Drive *d, unsigned offset, void *buf, unsigned len)
{
    unsigned stored = h47_image_prefill(&d->image, offset, buf, len);

    request_init(d, BLOCK_ACCT_READ, buf, stored);
    if (stored) {
        blk_aio_preadv(d->conf.blk, offset, &d->qiov, 0, request_done, d);
    } else {
        request_done(d, 0);
    }
}

static void coroutine_fn prepare_and_write(void *opaque)
{
    H47Drive *d = opaque;
    int ret = h47_image_co_prepare_write(&d->image, d->conf.blk);

    if (ret >= 0) {
        ret = blk_co_pwritev(d->conf.blk, d->offset, d->qiov.size, &d->qiov, 0);
    }
    end_coroutine(d, ret);
}

void h47_drive_write(H47Drive *d, unsigned offset, void *buf, unsigned len)
{
    request_init(d, BLOCK_ACCT_WRITE, buf, len);
    if (d->image.is_short || d->image.contents) {
        d->offset = offset;
        request_coroutine(d, prepare_and_write);
    } else {
        blk_aio_pwritev(d->conf.blk, offset, &d->qiov, 0, request_done, d);
    }
}

void h47_drive_flush(H47Drive *d)
{
    request_init(d, BLOCK_ACCT_FLUSH, NULL, 0);
    blk_aio_flush(d->conf.blk, request_done, d);
}

static void coroutine_fn format_side(void *opaque)
{
    H47Drive *d = opaque;

    end_coroutine(d, h47_image_co_format(&d->image, d->conf.blk, &d->new_format,
                                         d->side));
}

void h47_drive_format(H47Drive *d, const H47Format *f, bool side)
{
    request_init(d, BLOCK_ACCT_WRITE, NULL, h47_format_bytes(f));
    d->new_format = *f;
    d->side = side;
    request_coroutine(d, format_side);
}

static bool drive_load(H47Drive *d, Error **errp)
{
    BlockBackend *blk = d->conf.blk;
    uint64_t perm, shared;

    if (!h47_probe(&d->image, blk, &d->geometry, errp)) {
        return false;
    }
    if (d->image.is_short && d->conf.share_rw) {
        error_setg(errp, "share-rw needs an image of full size; extend this "
                   "one to %u bytes", h47_format_bytes(&d->image.format));
        return false;
    }
    if (!blkconf_apply_backend_options(&d->conf, !blk_supports_write_perm(blk),
                                       false, errp)) {
        return false;
    }
    if (h47_drive_protected(d)) {
        return true;
    }
    blk_get_perm(blk, &perm, &shared);
    if (blk_set_perm(blk, perm | BLK_PERM_RESIZE, shared, errp) < 0) {
        return false;
    }
    /* If this fails, or a migration's source has the file, a write retries */
    if (!(bdrv_get_flags(blk_bs(blk)) & BDRV_O_INACTIVE)) {
        h47_image_recover(&d->image, blk);
    }
    return true;
}

static void drive_change_media(void *opaque, bool load, Error **errp)
{
    H47Drive *d = opaque;

    h47_image_clear(&d->image);
    if (!load || !drive_load(d, errp)) {
        /* The next diskette may be write-protected */
        blk_set_perm(d->conf.blk, 0, BLK_PERM_ALL, &error_abort);
        h47_image_clear(&d->image);
    }
    d->changed = true;
    h47_controller_media_changed(d->controller, d->unit);
}

static const BlockDevOps drive_block_ops = {
    .change_media_cb = drive_change_media,
};

static bool choose_unit(H47Drive *d, Error **errp)
{
    H47Drive **units = d->controller->unit;

    for (unsigned n = 0; d->unit == ANY_UNIT && n < H47_UNITS; n++) {
        if (!units[n]) {
            d->unit = n;
        }
    }
    if (d->unit < 0 || d->unit >= H47_UNITS) {
        error_setg(errp, "unit must be from 0 to %d", H47_UNITS - 1);
        return false;
    }
    if (units[d->unit]) {
        error_setg(errp, "unit %d is taken", d->unit);
        return false;
    }
    return true;
}

static void h47_drive_realize(DeviceState *dev, Error **errp)
{
    H47Drive *d = H47_DRIVE(dev);
    BlockdevOnError werror;

    d->controller = container_of(qdev_get_parent_bus(dev), H47Controller, bus);
    h47_image_clear(&d->image);
    d->conf.rerror = d->conf.werror = BLOCKDEV_ON_ERROR_AUTO;
    if (!choose_unit(d, errp) || !h47_geometry_check(&d->geometry, errp)) {
        return;
    }
    if (!d->conf.blk) {
        d->conf.blk = blk_new(qemu_get_aio_context(), 0, BLK_PERM_ALL);
        blk_attach_dev(d->conf.blk, dev);
        blk_unref(d->conf.blk);
    }

    /* "enospc" is the default of -drive */
    werror = blk_get_on_error(d->conf.blk, false);
    if (blk_get_on_error(d->conf.blk, true) != BLOCKDEV_ON_ERROR_REPORT ||
        (werror != BLOCKDEV_ON_ERROR_REPORT &&
         werror != BLOCKDEV_ON_ERROR_ENOSPC)) {
        error_setg(errp, "the H47 reports every error to the guest, and takes "
                   "no other rerror or werror");
        return;
    }
    if (h47_drive_ready(d) && !drive_load(d, errp)) {
        h47_image_clear(&d->image);
        return;
    }
    blk_set_dev_ops(d->conf.blk, &drive_block_ops, d);
    h47_controller_connect(d->controller, d->unit, d);
}

static void h47_drive_unrealize(DeviceState *dev)
{
    H47Drive *d = H47_DRIVE(dev);

    blk_drain(d->conf.blk);
    blk_set_dev_ops(d->conf.blk, NULL, NULL);
    h47_controller_connect(d->controller, d->unit, NULL);
    h47_image_clear(&d->image);
}

static H47Marks *marks_of(H47Drive *d, unsigned index)
{
    return &d->image.marks[index / H47_SIDES][index % H47_SIDES];
}

static int h47_drive_pre_save(void *opaque)
{
    H47Drive *d = opaque;

    d->saved = h47_format_nearest(&d->image.format);
    d->saved_tracks = d->image.format;
    for (unsigned i = 0; i < ARRAY_SIZE(d->deleted); i++) {
        d->deleted[i] = marks_of(d, i)->deleted;
    }
    return 0;
}

static int h47_drive_pre_load(void *opaque)
{
    H47Drive *d = opaque;

    d->saved_tracks.sides = 0;
    return 0;
}

static int h47_drive_post_load(void *opaque, int version_id)
{
    H47Drive *d = opaque;
    H47Format f = d->saved_tracks.sides ? d->saved_tracks
                                        : h47_format_standard(&d->saved);

    if (!h47_format_valid(&f)) {
        return -EINVAL;
    }
    if (h47_drive_ready(d) && !h47_image_restore(&d->image, d->conf.blk, &f)) {
        error_report("H47 unit %d: the snapshot's diskette has %u bytes, but "
                     "the image has %" PRId64 " or another format", d->unit,
                     h47_format_bytes(&f), h47_file_size(d->conf.blk));
        return -EINVAL;
    }
    for (unsigned i = 0; i < ARRAY_SIZE(d->deleted); i++) {
        marks_of(d, i)->deleted = d->deleted[i];
    }
    return 0;
}

static const VMStateDescription vmstate_h47_track = {
    .name = "h47-track",
    .fields = (const VMStateField[]) {
        VMSTATE_UP_TO(sectors, H47Track, H47_MAX_SECTORS),
        VMSTATE_UP_TO(size_code, H47Track, H47_AUX_SIZE),
        VMSTATE_BOOL(mfm, H47Track),
        VMSTATE_END_OF_LIST()
    }
};

static bool tracks_needed(void *opaque)
{
    H47Drive *d = opaque;
    H47Format standard = h47_format_standard(&d->saved);

    return !h47_format_equal(&standard, &d->saved_tracks);
}

static const VMStateDescription vmstate_h47_tracks = {
    .name = TYPE_H47_DRIVE "/tracks",
    .needed = tracks_needed,
    .fields = (const VMStateField[]) {
        VMSTATE_UP_TO(saved_tracks.sides, H47Drive, H47_SIDES),
        VMSTATE_STRUCT_ARRAY(saved_tracks.first, H47Drive, H47_SIDES, 0,
                             vmstate_h47_track, H47Track),
        VMSTATE_STRUCT_ARRAY(saved_tracks.rest, H47Drive, H47_SIDES, 0,
                             vmstate_h47_track, H47Track),
        VMSTATE_END_OF_LIST()
    }
};

static const VMStateDescription vmstate_h47_drive = {
    .name = TYPE_H47_DRIVE,
    .version_id = 1,
    .minimum_version_id = 1,
    .pre_save = h47_drive_pre_save,
    .pre_load = h47_drive_pre_load,
    .post_load = h47_drive_post_load,
    .fields = (const VMStateField[]) {
        VMSTATE_UP_TO(saved.sides, H47Drive, 2),
        VMSTATE_UP_TO(saved.size_code, H47Drive, H47_AUX_SIZE),
        VMSTATE_BOOL(saved.mfm, H47Drive),
        VMSTATE_BOOL(saved.ibm, H47Drive),
        VMSTATE_BOOL(changed, H47Drive),
        VMSTATE_UINT32_ARRAY(deleted, H47Drive, H47_TRACKS * H47_SIDES),
        VMSTATE_END_OF_LIST()
    },
    .subsections = (const VMStateDescription * const []) {
        &vmstate_h47_tracks,
        NULL
    }
};

static const Property h47_drive_properties[] = {
    DEFINE_PROP_DRIVE("drive", H47Drive, conf.blk),
    DEFINE_PROP_BOOL("share-rw", H47Drive, conf.share_rw, false),
    DEFINE_PROP_INT32("unit", H47Drive, unit, ANY_UNIT),
    DEFINE_PROP_UINT32("sides", H47Drive, geometry.sides, 0),
    DEFINE_PROP_UINT32("sector-size", H47Drive, geometry.sector_size, 0),
    DEFINE_PROP_CHOICE("density", H47Drive, geometry.density, H47_DENSITY_AUTO,
                       prop_density),
};

static void h47_drive_class_init(ObjectClass *oc, const void *data)
{
    DeviceClass *dc = DEVICE_CLASS(oc);

    dc->desc = "Heath H47 8-inch disk drive";
    dc->bus_type = TYPE_H47_BUS;
    dc->realize = h47_drive_realize;
    dc->unrealize = h47_drive_unrealize;
    dc->vmsd = &vmstate_h47_drive;
    device_class_set_props(dc, h47_drive_properties);
    set_bit(DEVICE_CATEGORY_STORAGE, dc->categories);
}

/* A snapshot finds a drive by its board and unit */
static char *h47_bus_dev_path(DeviceState *dev)
{
    g_autofree char *board = qdev_get_dev_path(dev->parent_bus->parent);

    return g_strdup_printf("%s/%d", board, H47_DRIVE(dev)->unit);
}

static void h47_bus_class_init(ObjectClass *oc, const void *data)
{
    BUS_CLASS(oc)->max_dev = H47_UNITS;
    BUS_CLASS(oc)->get_dev_path = h47_bus_dev_path;
    HOTPLUG_HANDLER_CLASS(oc)->unplug = qdev_simple_device_unplug_cb;
}

static const TypeInfo h47_types[] = {
    {
        .name = TYPE_H47_BUS,
        .parent = TYPE_BUS,
        .class_init = h47_bus_class_init,
        .interfaces = (const InterfaceInfo[]) {
            { TYPE_HOTPLUG_HANDLER },
            { }
        },
    }, {
        .name = TYPE_H47_DRIVE,
        .parent = TYPE_DEVICE,
        .instance_size = sizeof(H47Drive),
        .class_init = h47_drive_class_init,
    },
};

DEFINE_TYPES(h47_types)
