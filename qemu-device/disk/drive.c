/*
 * H47 disk system: one drive and its diskette; see Documentation/h47.rst
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "block/block_int-common.h"
#include "hw/qdev-properties-system.h"
#include "qapi/error.h"
#include "qemu/coroutine.h"
#include "qemu/error-report.h"
#include "qemu/memalign.h"
#include "system/block-backend.h"
#include "../common/checked.h"
#include "../common/choice.h"
#include "controller.h"

#define ANY_UNIT    (-1)
#define FILLER      0xe5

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
    g_clear_pointer(&d->fill, qemu_vfree);
    h47_controller_complete(d->controller, ret);
}

static void request_init(H47Drive *d, enum BlockAcctType type, void *buf,
                         unsigned len)
{
    qemu_iovec_init_buf(&d->qiov, buf, len);
    block_acct_start(blk_get_stats(d->conf.blk), &d->acct, len, type);
}

void h47_drive_read(H47Drive *d, unsigned offset, void *buf, unsigned len)
{
    request_init(d, BLOCK_ACCT_READ, buf, len);
    blk_aio_preadv(d->conf.blk, offset, &d->qiov, 0, request_done, d);
}

void h47_drive_write(H47Drive *d, unsigned offset, void *buf, unsigned len)
{
    request_init(d, BLOCK_ACCT_WRITE, buf, len);
    blk_aio_pwritev(d->conf.blk, offset, &d->qiov, 0, request_done, d);
}

void h47_drive_flush(H47Drive *d)
{
    request_init(d, BLOCK_ACCT_FLUSH, NULL, 0);
    blk_aio_flush(d->conf.blk, request_done, d);
}

void h47_drive_erase(H47Drive *d)
{
    unsigned bytes = h47_format_bytes(&d->format);

    memset(d->deleted, 0, sizeof(d->deleted));
    d->fill = memset(blk_blockalign(d->conf.blk, bytes), FILLER, bytes);
    h47_drive_write(d, 0, d->fill, bytes);
}

static bool image_is_raw(H47Drive *d)
{
    const char *name = bdrv_get_format_name(blk_bs(d->conf.blk));

    return !g_strcmp0(name, "raw") || !g_strcmp0(name, "file");
}

static void coroutine_fn resize_entry(void *opaque)
{
    H47Drive *d = opaque;
    unsigned bytes = h47_format_bytes(&d->new_format);
    int ret = 0;

    if (bytes != h47_format_bytes(&d->format)) {
        ret = blk_co_truncate(d->conf.blk,
                              image_is_raw(d) ? bytes :
                              ROUND_UP(bytes, BDRV_SECTOR_SIZE),
                              true, PREALLOC_MODE_OFF, 0, NULL);
    }
    if (ret >= 0) {
        d->format = d->new_format;
    }
    h47_controller_complete(d->controller, ret);
    blk_dec_in_flight(d->conf.blk);
}

void h47_drive_resize(H47Drive *d, const H47Format *f)
{
    d->new_format = *f;
    blk_inc_in_flight(d->conf.blk);
    qemu_coroutine_enter(qemu_coroutine_create(resize_entry, d));
}

/* The size of the plain file that is the image, or -1 if there is none */
static int64_t file_size(H47Drive *d)
{
    struct stat st;

    if (image_is_raw(d) && !stat(blk_bs(d->conf.blk)->filename, &st) &&
        S_ISREG(st.st_mode)) {
        return st.st_size;
    }
    return -1;
}

/*
 * The block layer rounds sizes up to 512 bytes, which would hide that a file
 * of 128-byte sectors has lost one.
 */
static int64_t image_size(H47Drive *d)
{
    int64_t size = blk_getlength(d->conf.blk);
    int64_t exact = file_size(d);

    return exact >= 0 && ROUND_UP(exact, BDRV_SECTOR_SIZE) == size ? exact
                                                                   : size;
}

static bool drive_load(H47Drive *d, Error **errp)
{
    BlockBackend *blk = d->conf.blk;
    int64_t size = image_size(d);
    uint64_t perm, shared;

    if (size < 0) {
        error_setg_errno(errp, -size, "cannot find the size of the image");
        return false;
    }
    if (!h47_format_find(&d->format, &d->geometry, size, errp) ||
        !blkconf_apply_backend_options(&d->conf, !blk_supports_write_perm(blk),
                                       false, errp)) {
        return false;
    }
    blk_get_perm(blk, &perm, &shared);
    return h47_drive_protected(d) ||
           blk_set_perm(blk, perm | BLK_PERM_RESIZE, shared, errp) == 0;
}

static void drive_change_media(void *opaque, bool load, Error **errp)
{
    H47Drive *d = opaque;

    if (!load || !drive_load(d, errp)) {
        /* The next diskette may be write-protected */
        blk_set_perm(d->conf.blk, 0, BLK_PERM_ALL, &error_abort);
    }
    d->changed = true;
    memset(d->deleted, 0, sizeof(d->deleted));
    h47_controller_door_opened(d->controller, d->unit);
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
    d->format = (H47Format) { .sides = 1 };
    d->conf.rerror = d->conf.werror = BLOCKDEV_ON_ERROR_AUTO;
    if (!choose_unit(d, errp) || !h47_geometry_check(&d->geometry, errp)) {
        return;
    }
    if (!d->conf.blk) {
        d->conf.blk = blk_new(qemu_get_aio_context(), 0, BLK_PERM_ALL);
        blk_attach_dev(d->conf.blk, dev);
        blk_unref(d->conf.blk);
    }

    /* "enospc" is what -drive sets when nothing is said */
    werror = blk_get_on_error(d->conf.blk, false);
    if (blk_get_on_error(d->conf.blk, true) != BLOCKDEV_ON_ERROR_REPORT ||
        (werror != BLOCKDEV_ON_ERROR_REPORT &&
         werror != BLOCKDEV_ON_ERROR_ENOSPC)) {
        error_setg(errp, "the H47 reports every error to the guest, and takes "
                   "no other rerror or werror");
        return;
    }
    if (h47_drive_ready(d) && !drive_load(d, errp)) {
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
}

static int h47_drive_pre_save(void *opaque)
{
    H47Drive *d = opaque;

    d->saved = d->format;
    return 0;
}

static int h47_drive_post_load(void *opaque, int version_id)
{
    H47Drive *d = opaque;

    if (!h47_format_valid(&d->saved)) {
        return -EINVAL;
    }
    /* An incoming QEMU may have measured the image before it was formatted */
    if (h47_drive_ready(d) && !h47_format_fits(&d->saved, image_size(d)) &&
        !h47_format_fits(&d->saved, file_size(d))) {
        error_report("H47 unit %d: the snapshot's diskette has %u bytes, but "
                     "the image has %" PRId64, d->unit,
                     h47_format_bytes(&d->saved), image_size(d));
        return -EINVAL;
    }
    d->format = d->saved;
    return 0;
}

static const VMStateDescription vmstate_h47_drive = {
    .name = TYPE_H47_DRIVE,
    .version_id = 1,
    .minimum_version_id = 1,
    .pre_save = h47_drive_pre_save,
    .post_load = h47_drive_post_load,
    .fields = (const VMStateField[]) {
        VMSTATE_UP_TO(saved.sides, H47Drive, 2),
        VMSTATE_UP_TO(saved.size_code, H47Drive, H47_AUX_SIZE),
        VMSTATE_BOOL(saved.mfm, H47Drive),
        VMSTATE_BOOL(saved.ibm, H47Drive),
        VMSTATE_BOOL(changed, H47Drive),
        VMSTATE_UINT32_ARRAY(deleted, H47Drive, H47_TRACKS * 2),
        VMSTATE_END_OF_LIST()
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

static void h47_drive_class_init(ObjectClass *oc, void *data)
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

static void h47_bus_class_init(ObjectClass *oc, void *data)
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
        .interfaces = (InterfaceInfo[]) {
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
