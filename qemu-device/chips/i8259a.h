/*
 * Intel 8259A interrupt controller, as a chip on a board
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */
#ifndef HW_S100_CHIPS_I8259A_H
#define HW_S100_CHIPS_I8259A_H

typedef struct I8259A {
    /* Set by the board */
    const char *name;
    bool sp_low;            /* the SP/EN pin says slave, where it is an input */

    uint8_t icw[4];
    uint8_t expect;         /* the index of the next ICW, or 0 */
    bool ready;             /* it has been initialised */
    uint8_t inputs;
    uint8_t armed;          /* inputs that were low since last served */
    uint8_t imr;
    uint8_t isr;
    uint8_t lowest;         /* the level that has the lowest priority */
    bool rotate_on_aeoi;
    bool special_mask;
    bool read_isr;
    bool poll;
    uint8_t ack_pulses;     /* of the current acknowledge, so far */
    uint8_t ack_level;
} I8259A;

/* The chip has no reset pin, so only power-on resets it */
void i8259a_power_on(I8259A *s);
void i8259a_set_inputs(I8259A *s, uint8_t inputs);
/* The INT pin; any other call here may change it */
bool i8259a_int(const I8259A *s);
bool i8259a_is_slave(const I8259A *s);
uint8_t i8259a_read(I8259A *s, bool a0);
void i8259a_write(I8259A *s, bool a0, uint8_t value);
/* One INTA pulse, with @cas on the cascade lines. Returns a byte, or -1. */
int i8259a_acknowledge(I8259A *s, unsigned cas);

extern const VMStateDescription vmstate_i8259a;

#endif
