/*
 * The S-100 bridge, apart from its host bus
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */
#ifndef HW_S100_BUS_BRIDGE_H
#define HW_S100_BUS_BRIDGE_H

#include "migration/vmstate.h"
#include "../compat.h"
#include "../common/choice.h"
#include "../port/port.h"
#include "bus.h"
#include "lies.h"
#include "notes.h"

typedef struct S100Bridge {
    S100Bus bus;
    MemoryRegion window;
    MemoryRegion control;
    qemu_irq irq;
    int timing;
    S100Lies *lies;

    uint16_t mask;
    uint8_t select;
    uint8_t note[S100_NOTE_SIZE];
    bool table_changed;
    bool irq_level;
    bool in_access;
} S100Bridge;

/* The owner maps the two regions */
void s100_bridge_realize(S100Bridge *b, DeviceState *owner, qemu_irq irq);
void s100_bridge_reset(S100Bridge *b);

extern const VMStateDescription vmstate_s100_bridge;

#define DEFINE_PROP_S100_BRIDGE(_state, _field) S100_PROPS(             \
    DEFINE_PROP("x-lies", _state, _field.lies, s100_prop_lies,          \
                S100Lies *),                                            \
    DEFINE_PROP_CHOICE("timing", _state, _field.timing,                 \
                       RS232_TIMING_PACED, rs232_prop_timing))

#define VMSTATE_S100_BRIDGE(_field, _state) \
    VMSTATE_STRUCT(_field, _state, 0, vmstate_s100_bridge, S100Bridge)

#endif
