/*
 * Snapshot fields that are checked before they are stored
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "qemu/bswap.h"
#include "qemu/error-report.h"
#include "migration/qemu-file-types.h"
#include "checked.h"

int vmstate_checked_get(QEMUFile *f, void *pv, size_t size,
                        const VMStateField *field)
{
    const VMStateCheck *check = container_of(field->info, VMStateCheck, info);
    uint8_t bytes[sizeof(uint64_t)];
    uint64_t value;

    if (qemu_get_buffer(f, bytes, size) != size) {
        return -EIO;
    }
    value = ldn_be_p(bytes, size);
    if (value > check->max || (check->valid && !check->valid(value))) {
        return -EINVAL;
    }
    if (check->differs && value != ldn_he_p(pv, size)) {
        error_report("%s", check->differs);
        return -EINVAL;
    }
    stn_he_p(pv, size, value);
    return 0;
}

int vmstate_checked_put(QEMUFile *f, void *pv, size_t size,
                        const VMStateField *field, JSONWriter *vmdesc)
{
    uint8_t bytes[sizeof(uint64_t)];

    stn_be_p(bytes, size, ldn_he_p(pv, size));
    qemu_put_buffer(f, bytes, size);
    return 0;
}
