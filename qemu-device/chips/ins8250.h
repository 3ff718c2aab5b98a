/*
 * National INS8250 and Western Digital WD8250 UART, and the NS16550A
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */
#ifndef HW_S100_CHIPS_INS8250_H
#define HW_S100_CHIPS_INS8250_H

#include "../compat.h"
#include "../line/end.h"

#define INS8250_PORTS 8
#define INS8250_FIFO_SIZE 16

typedef enum Ins8250Chip {
    INS8250_CHIP_8250,
    INS8250_CHIP_16550A,
} Ins8250Chip;

/* For a board's DEFINE_PROP_CHOICE() */
extern const PropertyInfo ins8250_prop_chip;

/* The characters behind the head of a FIFO, with their RS232_RX_* flags */
typedef struct Ins8250Queue {
    uint16_t chars[INS8250_FIFO_SIZE - 1];
    uint8_t count;
} Ins8250Queue;

typedef struct Ins8250 {
    /* Set by the board, before ins8250_init() */
    Ins8250Chip chip;
    uint32_t clock;
    bool extended;          /* it has @extension, as no real chip does */

    bool intrpt;            /* for the board to read */

    Rs232End *end;
    void (*pins_changed)(void *opaque);
    void *opaque;

    uint16_t divisor;
    uint8_t extension;      /* more bits of the divisor, at both ends */
    uint8_t rbr;
    uint8_t thr;
    uint8_t ier;
    uint8_t lcr;
    uint8_t mcr;
    uint8_t lsr;            /* all but bits 6 and 7 */
    uint8_t msr;
    bool tx_full;
    bool thre_pending;
    bool is_open;           /* software is reading the receiver */
    Rs232Event close_timer; /* clears @is_open, unless software acts first */

    /* The 16550A's own */
    uint8_t fcr;
    uint8_t scr;
    Ins8250Queue rx_queue;
    Ins8250Queue tx_queue;
    Rs232Event timeout;     /* pending until waiting input times out */
    bool loaded_16550a;     /* the snapshot being loaded has one */
} Ins8250;

void ins8250_init(Ins8250 *s, Rs232End *end, void (*pins_changed)(void *),
                  void *opaque);
void ins8250_reset(Ins8250 *s);
uint8_t ins8250_read(Ins8250 *s, unsigned reg);
void ins8250_write(Ins8250 *s, unsigned reg, uint8_t value);

/* Load the end first */
extern const VMStateDescription vmstate_ins8250;

#endif
