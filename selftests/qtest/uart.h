/*
 * Setting up the three chips, and driving any of them alike
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */
#ifndef S100_QTEST_UART_H
#define S100_QTEST_UART_H

#include "rig.h"

/* Ten bits at 9600 baud, rounded up to a nanosecond */
#define FRAME_9600 1041667

/* Each leaves the chip with DTR and RTS on, unless @command says otherwise */
void i8251a_setup(uint8_t control, uint8_t mode, uint8_t command);
/* It leaves @user selected */
void scn2651_setup(uint8_t base, uint8_t user, uint8_t mode1, uint8_t mode2,
                   uint8_t command);
void ins8250_setup(uint8_t base, uint16_t divisor, uint8_t lcr);

/* A channel of a board that has its default ports */
typedef struct Uart {
    const struct UartBoard *board;
    unsigned channel;
} Uart;

typedef enum UartChip { UART_8251A, UART_2651, UART_8250 } UartChip;

typedef struct UartBoard {
    const char *type;
    UartChip chip;
    int data;               /* the ports of channel 0 */
    int status;
    int stride;             /* to those of the next channel */
    int rate;               /* the rate port of channel 0, if it has one */
    uint16_t divisor;       /* an 8250's for 9600 baud, or the nearest */
} UartBoard;

enum { IO8, IF3, IMS, HEATH, SCP, UART_BOARDS };

extern const UartBoard uart_boards[UART_BOARDS];

#define UART(_board, _channel) ((Uart) { &uart_boards[_board], _channel })

/* 9600 baud, 8N1, receiver, transmitter, DTR and RTS on */
void uart_open(Uart u);
bool uart_can_put(Uart u);
bool uart_can_get(Uart u);
bool uart_overrun(Uart u);
void uart_break(Uart u, bool on);
/* These two take no time, and fail unless the chip is ready */
void uart_put(Uart u, uint8_t data);
uint8_t uart_get(Uart u);

#endif
