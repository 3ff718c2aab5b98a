/*
 * The S-100 bus
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */
#ifndef HW_S100_BUS_BUS_H
#define HW_S100_BUS_BUS_H

#include "../compat.h"
#include "../line/end.h"
#include "s100_regs.h"

#define TYPE_S100_BUS "s100-bus"
OBJECT_DECLARE_SIMPLE_TYPE(S100Bus, S100_BUS)

typedef struct S100Board S100Board;

struct S100Bus {
    BusState parent_obj;

    /* The bridge sets these */
    Rs232Timing timing;
    void (*lines_changed)(S100Bus *bus);
    void (*slots_changed)(S100Bus *bus);

    S100Board *slot[S100_MAX_SLOTS];
    uint8_t insertions[S100_MAX_SLOTS];
    /* For each port and each interrupt line, a bit for each slot on it */
    uint32_t decoders[S100_WINDOW_SIZE];
    uint32_t requests[S100_LINES];
    uint16_t lines;
};

/* The bridge calls these. Data lines that no board drives read as ones. */
uint8_t s100_bus_read(S100Bus *bus, uint8_t port);
void s100_bus_write(S100Bus *bus, uint8_t port, uint8_t value);
/* An interrupt acknowledge cycle, with @level on the address lines */
uint8_t s100_bus_acknowledge(S100Bus *bus, unsigned level);
void s100_bus_describe(S100Bus *bus, unsigned slot, uint8_t *entry);

/* The boards call these. Insertion fails on a clash with another board. */
bool s100_bus_insert(S100Bus *bus, S100Board *board, Error **errp);
void s100_bus_remove(S100Bus *bus, S100Board *board);
/* Returns true if the bus's own levels have changed */
bool s100_bus_request(S100Bus *bus, unsigned slot, uint16_t lines);

#endif
