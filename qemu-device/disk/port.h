/*
 * The WH8-47's disk port
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */
#ifndef HW_S100_DISK_PORT_H
#define HW_S100_DISK_PORT_H

#include "../bus/board.h"
#include "controller.h"

#define TYPE_H47_PORT "h47-port"
OBJECT_DECLARE_SIMPLE_TYPE(H47Port, H47_PORT)

struct H47Port {
    Object parent_obj;

    S100Board *board;
    void (*update)(void *board);
    uint32_t switches;
    H47Controller controller;

    uint8_t latch;          /* U129 */
    bool int_enable;
    bool interrupt;         /* U141A */
    bool dtak;              /* U139B */
    uint8_t handshake;      /* DONE and TR, as last seen */
    uint8_t shorts;         /* pins that are wired to ground */
    uint32_t resets;
};

/* @update is called when the interrupt may have changed */
void h47_port_init(H47Port *p, S100Board *board, void (*update)(void *));
/* Give the board the bus that drives plug into */
void h47_port_add_cable(H47Port *p);
void h47_port_reset(H47Port *p);
uint8_t h47_port_read(H47Port *p, unsigned reg);
void h47_port_write(H47Port *p, unsigned reg, uint8_t value);

extern const VMStateDescription vmstate_h47_port;

#endif
