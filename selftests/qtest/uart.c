/*
 * Setting up the three chips, and driving any of them alike
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "uart.h"

const UartBoard uart_boards[UART_BOARDS] = {
    [IO8] = { "ssm-io8", UART_8251A, 0x21, 0x20, 2 },
    [IF3] = { "compupro-if3", UART_2651, 0x10, 0x11, 0 },
    [IMS] = { "ims-480", UART_8250, 0x40, 0x45, 8, .divisor = 13 },
    [HEATH] = { "heath-wh8-47", UART_8250, 0350, 0355, -8, .divisor = 12 },
    [SCP] = { "scp-multiport", UART_8251A, 0x60, 0x61, 2, .rate = 0x68 },
};

/* IO8 manual, 2.2.4 */
void i8251a_setup(uint8_t control, uint8_t mode, uint8_t command)
{
    for (int i = 0; i < 3; i++) {
        out_slow(control, 0x00);
    }
    out_slow(control, 0x40);
    out_slow(control, mode);
    out_slow(control, command | 0x10);
    out_slow(control, command);
}

void scn2651_setup(uint8_t base, uint8_t user, uint8_t mode1, uint8_t mode2,
                   uint8_t command)
{
    out(base + 7, user);
    out(base + 2, mode1);
    out(base + 2, mode2);
    out(base + 3, command);
}

void ins8250_setup(uint8_t base, uint16_t divisor, uint8_t lcr)
{
    out(base + 3, 0x80);
    out(base, divisor);
    out(base + 1, divisor >> 8);
    out(base + 3, lcr);
    out(base + 4, 0x03);
}

/* Selects the channel too, where that is needed */
static uint8_t port(Uart u, int first)
{
    if (u.board->chip == UART_2651) {
        out(0x17, u.channel);
    }
    return first + u.board->stride * u.channel;
}

void uart_open(Uart u)
{
    if (u.board->rate) {
        out(u.board->rate + u.channel, 14);
    }
    switch (u.board->chip) {
    case UART_8251A:
        i8251a_setup(port(u, u.board->status), 0x4e, 0x27);
        break;
    case UART_2651:
        scn2651_setup(0x10, u.channel, 0x4e, 0x3e, 0x27);
        break;
    default:
        ins8250_setup(port(u, u.board->data), u.board->divisor, 0x03);
    }
}

static bool status(Uart u, uint8_t usart_bit, uint8_t ace_bit)
{
    return in(port(u, u.board->status)) &
           (u.board->chip == UART_8250 ? ace_bit : usart_bit);
}

bool uart_can_put(Uart u)
{
    return status(u, 0x01, 0x20);
}

bool uart_can_get(Uart u)
{
    return status(u, 0x02, 0x01);
}

bool uart_overrun(Uart u)
{
    return status(u, 0x10, 0x02);
}

void uart_break(Uart u, bool on)
{
    switch (u.board->chip) {
    case UART_8251A:
        out(port(u, u.board->status), on ? 0x2f : 0x27);
        break;
    case UART_2651:
        out(port(u, 0x13), on ? 0x2f : 0x27);
        break;
    default:
        out(port(u, u.board->data + 3), on ? 0x43 : 0x03);
    }
}

void uart_put(Uart u, uint8_t data)
{
    g_assert_true(uart_can_put(u));
    out(port(u, u.board->data), data);
}

uint8_t uart_get(Uart u)
{
    g_assert_true(uart_can_get(u));
    return in(port(u, u.board->data));
}
