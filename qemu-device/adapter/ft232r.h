/*
 * FTDI FT232R: the UART, its buffers and its vendor requests
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */
#ifndef HW_S100_ADAPTER_FT232R_H
#define HW_S100_ADAPTER_FT232R_H

/* Call everything here under RS232_CLOCK_GUARD(). */

#include "../line/end.h"

#define FT232R_PACKET_SIZE  64
#define FT232R_STATUS_SIZE  2
#define FT232R_RX_SIZE      256
#define FT232R_TX_SIZE      128

typedef struct Ft232r {
    Rs232End *end;
    /* A transfer that was refused can now go on. It must not call back. */
    void (*ready)(void *opaque);
    void *opaque;

    bool powered;
    bool attended;          /* a driver is there to read the receiver */
    bool in_waiting;        /* the last IN transaction got a NAK */
    bool out_waiting;

    /* As the vendor requests give them */
    uint32_t divisor;
    uint16_t data;
    uint16_t event_char;
    uint8_t modem;
    uint8_t flow;
    uint8_t xon;
    uint8_t xoff;
    uint8_t latency_ms;

    uint16_t rx[FT232R_RX_SIZE];    /* with the RS232_RX_* flags */
    uint16_t rx_count;
    bool flush;             /* send what there is, even if it is only status */
    int64_t last_packet;
    Rs232Event timeout;

    uint8_t tx[FT232R_TX_SIZE];
    uint8_t tx_head;
    uint8_t tx_count;
    bool got_xoff;
    bool sent_xoff;
} Ft232r;

void ft232r_init(Ft232r *s, Rs232End *end, void (*ready)(void *), void *opaque);
void ft232r_reset(Ft232r *s, bool powered);

/* These two return false for a request that the chip stalls */
bool ft232r_set(Ft232r *s, uint8_t request, uint16_t value, uint16_t index);
bool ft232r_get(Ft232r *s, uint8_t request, uint16_t index, uint16_t *reply,
                unsigned *length);

bool ft232r_packet_due(const Ft232r *s);
/* Returns the packet's length, or 0 for a NAK. @size is 3 or more. */
unsigned ft232r_packet_in(Ft232r *s, uint8_t *packet, unsigned size);
/* Returns false for a NAK */
bool ft232r_packet_out(Ft232r *s, const uint8_t *packet, unsigned length);
/* The host has cancelled its transfers in one direction */
void ft232r_stop_in(Ft232r *s);
void ft232r_stop_out(Ft232r *s);

/* Load the end first */
extern const VMStateDescription vmstate_ft232r;

#endif
