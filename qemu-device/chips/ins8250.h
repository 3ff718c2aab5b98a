/*
 * National INS8250 and Western Digital WD8250 UART
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */
#ifndef HW_S100_CHIPS_INS8250_H
#define HW_S100_CHIPS_INS8250_H

#include "../line/end.h"

#define INS8250_PORTS 8

typedef struct Ins8250 {
    uint32_t clock;         /* set by the board, before ins8250_init() */
    bool intrpt;            /* for the board to read */

    Rs232End *end;
    void (*pins_changed)(void *opaque);
    void *opaque;

    uint16_t divisor;
    uint8_t rbr;
    uint8_t thr;
    uint8_t ier;
    uint8_t lcr;
    uint8_t mcr;
    uint8_t lsr;            /* all but TSRE */
    uint8_t msr;
    bool tx_full;
    bool thre_pending;
    bool is_open;           /* software is reading the receiver */
    Rs232Event close_timer; /* clears @is_open, unless software acts first */
} Ins8250;

void ins8250_init(Ins8250 *s, Rs232End *end, void (*pins_changed)(void *),
                  void *opaque);
void ins8250_reset(Ins8250 *s);
uint8_t ins8250_read(Ins8250 *s, unsigned reg);
void ins8250_write(Ins8250 *s, unsigned reg, uint8_t value);

/* Load the end first */
extern const VMStateDescription vmstate_ins8250;

#endif
