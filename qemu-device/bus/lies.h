/*
 * Makes a bridge misreport its bus, for testing drivers
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */
#ifndef HW_S100_BUS_LIES_H
#define HW_S100_BUS_LIES_H

#include "../compat.h"

/* The window, control block and slot table share one range of addresses */
#define S100_LIE_WINDOW 0x000
#define S100_LIE_CONTROL 0x100
#define S100_LIE_TABLE 0x800
#define S100_LIE_END 0x1000

typedef struct S100Lies {
    char *text;
    uint16_t held_lines;
    uint8_t mask[S100_LIE_END];
    uint8_t bits[S100_LIE_END];
} S100Lies;

/* The property for S100Bridge.lies, which is NULL if no read is falsified */
extern const PropertyInfo s100_prop_lies;

static inline uint8_t s100_lie(const S100Lies *lies, unsigned addr,
                               uint8_t value)
{
    if (likely(!lies) || addr >= S100_LIE_END) {
        return value;
    }
    return (value & ~lies->mask[addr]) | lies->bits[addr];
}

#endif
