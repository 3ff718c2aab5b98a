/*
 * Signetics and National 2651 USART
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */
#ifndef HW_S100_CHIPS_SCN2651_H
#define HW_S100_CHIPS_SCN2651_H

#include "../line/end.h"

#define SCN2651_PIN_TXRDY 0x01
#define SCN2651_PIN_RXRDY 0x02
#define SCN2651_PIN_TXEMT 0x04      /* TxEMT/DSCHG */

typedef enum Scn2651ClockPin {
    SCN2651_CLOCK_OPEN,
    SCN2651_CLOCK_TO_CABLE,
    SCN2651_CLOCK_FROM_CABLE,
} Scn2651ClockPin;

typedef struct Scn2651 {
    /* Set by the board, before scn2651_init() */
    uint32_t brclk;
    Scn2651ClockPin txc;
    Scn2651ClockPin rxc;

    uint8_t pins;           /* for the board to read */

    Rs232End *end;
    void (*pins_changed)(void *opaque, struct Scn2651 *chip);
    void *opaque;

    uint8_t mode[2];
    uint8_t sync[3];        /* SYN1, SYN2 and DLE */
    uint8_t mode_pointer;
    uint8_t sync_pointer;
    uint8_t command;
    uint8_t status;         /* the bits that are latched */
    uint8_t rx_data;
    uint8_t rx_after;       /* a SYN1 or DLE that may begin a pair */
    uint8_t tx_data;
    bool tx_full;
    bool tx_started;        /* a character has gone since it was enabled */
    bool tx_dle_sent;       /* ahead of @tx_data */
    uint8_t tx_fill;        /* characters of the current fill, so far */
} Scn2651;

void scn2651_init(Scn2651 *s, Rs232End *end,
                  void (*pins_changed)(void *, Scn2651 *), void *opaque);
void scn2651_reset(Scn2651 *s);
uint8_t scn2651_read(Scn2651 *s, unsigned reg);
void scn2651_write(Scn2651 *s, unsigned reg, uint8_t value);

/* Load the end first */
extern const VMStateDescription vmstate_scn2651;

#endif
