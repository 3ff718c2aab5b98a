/*
 * The API of the newest QEMU, supplied on older ones back to 10.0
 *
 * No other file tests QEMU's version, or includes a header that has moved.
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */
#ifndef HW_S100_COMPAT_H
#define HW_S100_COMPAT_H

#include "chardev/char-fe.h"
#include "qom/object.h"

#define QEMU_BEFORE(major, minor) \
    (QEMU_VERSION_MAJOR * 100 + QEMU_VERSION_MINOR < (major) * 100 + (minor))

#if QEMU_BEFORE(11, 0)
#include "block/aio.h"
#include "hw/irq.h"
#include "hw/qdev-core.h"
#include "hw/qdev-properties.h"
#include "hw/qdev-properties-system.h"
#include "hw/usb.h"
#else
#include "qemu/aio.h"
#include "hw/core/irq.h"
#include "hw/core/qdev.h"
#include "hw/core/qdev-properties.h"
#include "hw/core/qdev-properties-system.h"
#include "hw/usb/usb.h"
#endif

#if QEMU_BEFORE(10, 1)
#include "exec/memory.h"
#include "system/cpu-timers.h"
#else
#include "exec/icount.h"
#include "system/memory.h"
#endif

#if QEMU_BEFORE(10, 2)
typedef CharBackend CharFrontend;
#endif

#if QEMU_BEFORE(11, 0)
static inline char *qemu_chr_get_pty_name(Chardev *chr)
{
    return CHARDEV_IS_PTY(chr) ? g_strdup(chr->filename + strlen("pty:"))
                               : NULL;
}
#endif

#if QEMU_BEFORE(10, 1)
/* The members of TypeInfo that the models use. Two have gained a const. */
typedef struct ConstTypeInfo {
    const char *name;
    const char *parent;
    size_t instance_size;
    void (*instance_init)(Object *obj);
    void (*instance_finalize)(Object *obj);
    bool abstract;
    size_t class_size;
    void (*class_init)(ObjectClass *oc, const void *data);
    const InterfaceInfo *interfaces;
} ConstTypeInfo;

static inline void const_type_class_init(ObjectClass *oc, void *data)
{
    const ConstTypeInfo *info = data;

    if (info->class_init) {
        info->class_init(oc, NULL);
    }
}

static inline void const_types_register(const ConstTypeInfo *infos, int count)
{
    for (const ConstTypeInfo *info = infos; info < infos + count; info++) {
        /* QEMU keeps a copy of this, and no pointer to it */
        const TypeInfo old = {
            .name = info->name,
            .parent = info->parent,
            .instance_size = info->instance_size,
            .instance_init = info->instance_init,
            .instance_finalize = info->instance_finalize,
            .abstract = info->abstract,
            .class_size = info->class_size,
            .class_init = const_type_class_init,
            .class_data = (void *)info,
            .interfaces = (InterfaceInfo *)info->interfaces,
        };

        type_register_static(&old);
    }
}

#define TypeInfo ConstTypeInfo
#define type_register_static_array const_types_register
#endif

#endif
