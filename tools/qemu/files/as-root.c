/*
 * A 9p device through which the files of QEMU's user belong to the guest's root
 *
 * A command that runs as root in the guest has only that user's rights to the
 * host's files. git and others distrust a file that is somebody else's, and tar
 * and cp expect that root can give one away.
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "qapi/error.h"
#include "fsdev/qemu-fsdev.h"
#include "hw/9pfs/virtio-9p.h"
#include "hw/virtio/virtio-pci.h"
#include "hw/s100/compat.h"

static void (*plain_realize)(VirtIOPCIProxy *proxy, Error **errp);

static int show_as_root(int result, struct stat *st)
{
    if (!result && st->st_uid == geteuid()) {
        st->st_uid = 0;
    }
    if (!result && st->st_gid == getegid()) {
        st->st_gid = 0;
    }
    return result;
}

static int as_root_lstat(FsContext *ctx, V9fsPath *path, struct stat *st)
{
    return show_as_root(local_ops.lstat(ctx, path, st), st);
}

static int as_root_fstat(FsContext *ctx, int type, V9fsFidOpenState *fs,
                         struct stat *st)
{
    return show_as_root(local_ops.fstat(ctx, type, fs, st), st);
}

/* Do what the host allows. A file that cannot be given away stays as it is. */
static int as_root_chown(FsContext *ctx, V9fsPath *path, FsCred *cred)
{
    FsCred allowed = *cred;
    int result;

    allowed.fc_uid = -1;
    allowed.fc_gid = cred->fc_gid ? cred->fc_gid : getegid();
    result = local_ops.chown(ctx, path, &allowed);
    return result && errno == EPERM ? 0 : result;
}

static void as_root_realize(VirtIOPCIProxy *proxy, Error **errp)
{
    ERRP_GUARD();
    static FileOperations ops;
    V9fsState *server;

    plain_realize(proxy, errp);
    if (*errp) {
        return;
    }
    server = &VIRTIO_9P(virtio_bus_get_device(&proxy->bus))->state;
    if (server->ops != &local_ops) {
        error_setg(errp, "the fsdev must be a local one");
        return;
    }
    ops = local_ops;
    ops.lstat = as_root_lstat;
    ops.fstat = as_root_fstat;
    ops.chown = as_root_chown;
    server->ops = &ops;
}

static void as_root_class_init(ObjectClass *oc, const void *data)
{
    VirtioPCIClass *k = VIRTIO_PCI_CLASS(oc);

    plain_realize = k->realize;
    k->realize = as_root_realize;
}

static const TypeInfo as_root_types[] = {
    {
        .name = "virtio-9p-as-root-pci",
        .parent = "virtio-9p-pci",
        .class_init = as_root_class_init,
    },
};

DEFINE_TYPES(as_root_types)
