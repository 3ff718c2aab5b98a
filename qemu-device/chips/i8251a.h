/*
 * Intel 8251A USART
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */
#ifndef HW_S100_CHIPS_I8251A_H
#define HW_S100_CHIPS_I8251A_H

#include "../line/end.h"

#define I8251A_PIN_TXRDY 0x01
#define I8251A_PIN_RXRDY 0x02

typedef struct I8251A {
    /* Set by the board, before i8251a_init() */
    uint64_t clk_ps;        /* the period of CLK, which sets recovery times */
    bool txc_from_cable;
    bool rxc_from_cable;
    bool clock_to_cable;
    uint64_t baud_ps;       /* TxC and RxC; then call i8251a_clock_changed() */

    uint8_t pins;           /* for the board to read */

    Rs232End *end;
    void (*pins_changed)(void *opaque);
    void *opaque;

    uint8_t expect;         /* which control byte comes next */
    uint8_t mode;
    uint8_t sync[2];
    uint8_t command;
    uint8_t status;         /* the bits that are latched */
    uint8_t rx_data;
    uint8_t rx_last;        /* to spot a pair of sync characters */
    uint8_t tx_data;
    bool tx_full;
    bool tx_committed;      /* it is sent even if TxEN or CTS drops */
    bool tx_running;        /* a synchronous stream has begun */
    uint8_t tx_fill;        /* sync characters of the current fill, so far */
    int64_t recovered;      /* the earliest time for the next write */
} I8251A;

void i8251a_init(I8251A *s, Rs232End *end, void (*pins_changed)(void *),
                 void *opaque);
void i8251a_reset(I8251A *s);
void i8251a_clock_changed(I8251A *s);
/* @control is the C/D pin */
uint8_t i8251a_read(I8251A *s, bool control);
void i8251a_write(I8251A *s, bool control, uint8_t value);

/* Load the end and restore @baud_ps first */
extern const VMStateDescription vmstate_i8251a;

#endif
