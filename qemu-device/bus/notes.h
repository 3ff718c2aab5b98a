/*
 * Unplugging a channel, and the notes that the guest's driver sends
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */
#ifndef HW_S100_BUS_NOTES_H
#define HW_S100_BUS_NOTES_H

#include "migration/vmstate.h"
#include "bus.h"

/* The registers that make up a note, before the one that sends it */
#define S100_NOTE_SIZE (S100_REG_NOTE - S100_REG_NOTE_RATE)

typedef struct S100Notes {
    bool removed;           /* the slot table says that it is unplugged */
    uint8_t driver;         /* S100_NOTE_UNUSED, _PRESENT or _REMOVED */
    uint32_t number;        /* one more than the tty's, or 0 if unknown */
    char refused[64];       /* empty, or the last refusal in words */
} S100Notes;

/* Give each channel's line, and the bus, the properties that show them */
void s100_notes_add_properties(S100Board *board);
void s100_notes_add_bus_properties(ObjectClass *oc);

void s100_notes_receive(S100Bus *bus, uint8_t kind, const uint8_t *note);
/* The machine has been reset, and no driver runs any longer */
void s100_notes_reset(S100Bus *bus);

/* Subsections of S100Channel */
extern const VMStateDescription vmstate_s100_notes;
extern const VMStateDescription vmstate_s100_number;

#endif
