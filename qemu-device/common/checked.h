/*
 * Snapshot fields that are checked before they are stored
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */
#ifndef HW_S100_COMMON_CHECKED_H
#define HW_S100_COMMON_CHECKED_H

#include "migration/vmstate.h"

/*
 * A load that fails leaves the device in place, with the fields read so far
 * and without the post_load hooks that were still to come. So an index, a
 * count or a time must never hold an invalid value, even for a moment. A
 * post_load hook is only for combinations that are wrong but harmless.
 *
 * In the stream these are plain integers of the field's size.
 */
typedef struct VMStateCheck {
    VMStateInfo info;
    uint64_t max;
    bool (*valid)(uint64_t value);      /* optional */
    const char *differs;                /* only for VMSTATE_SAME */
} VMStateCheck;

int vmstate_checked_get(QEMUFile *f, void *pv, size_t size,
                        const VMStateField *field);
int vmstate_checked_put(QEMUFile *f, void *pv, size_t size,
                        const VMStateField *field, JSONWriter *vmdesc);

#define VMSTATE_CHECKED_BY(_field, _state, _num, ...) {                 \
    .name = stringify(_field),                                          \
    .offset = offsetof(_state, _field),                                 \
    .size = sizeof_field(_state, _field) / (_num),                      \
    .num = (_num),                                                      \
    .flags = VMS_ARRAY,                                                 \
    .info = (const VMStateInfo *)&(const VMStateCheck) {                \
        .info.name = "checked",                                         \
        .info.get = vmstate_checked_get,                                \
        .info.put = vmstate_checked_put,                                \
        __VA_ARGS__                                                     \
    },                                                                  \
}

#define VMSTATE_CHECKED(_field, _state, _num, _max, _valid) \
    VMSTATE_CHECKED_BY(_field, _state, _num, .max = (_max), .valid = (_valid))

/* An integer from 0 to @_max */
#define VMSTATE_UP_TO(_field, _state, _max) \
    VMSTATE_CHECKED(_field, _state, 1, _max, NULL)

/* An integer that the function @_valid accepts */
#define VMSTATE_VALID(_field, _state, _valid) \
    VMSTATE_CHECKED(_field, _state, 1, UINT64_MAX, _valid)

/*
 * An integer that must be as it is on this side, or else @_message is shown.
 * VMSTATE_UINT8_EQUAL() takes no message in QEMU 11.
 */
#define VMSTATE_SAME(_field, _state, _message)                          \
    VMSTATE_CHECKED_BY(_field, _state, 1, .max = UINT64_MAX,            \
                       .differs = (_message))

#endif
