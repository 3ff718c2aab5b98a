/*
 * H47 disk system: the controller that the drives on a cable share
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */
#ifndef HW_S100_DISK_CONTROLLER_H
#define HW_S100_DISK_CONTROLLER_H

#include "migration/vmstate.h"
#include "qemu/timer.h"
#include "drive.h"

#define TYPE_H47_BUS "h47-bus"

/* The cable's lines towards the card; a set bit is an asserted, low, line */
#define H47_PIN_DTR     0x01
#define H47_PIN_BUSY    0x02
#define H47_PIN_ERROR   0x04
#define H47_PIN_DDOUT   0x08
#define H47_PINS        0x0f

typedef struct H47Address {
    uint8_t track;
    uint8_t sus;
} H47Address;

struct H47Controller {
    BusState bus;
    H47Drive *unit[H47_UNITS];

    /* The card sets these */
    const char *name;
    bool exact;                 /* unbuffered commands do not wait */
    void (*pins_changed)(H47Controller *c);
    void (*units_changed)(H47Controller *c);

    QEMUTimer timer;
    uint8_t phase;
    uint8_t command;
    uint8_t errors;             /* those since the last status command */
    bool failed;                /* the current command has failed */
    bool unflushed;
    bool deleted;               /* the buffered sector is marked deleted */
    bool ready_polled;          /* only COUNT has come since READY */
    uint8_t unplugged;          /* units whose drives have been unplugged */
    uint16_t count;             /* sectors in the next transfer */
    uint16_t remaining;         /* sectors left in the current transfer */
    H47Address from, to, last;
    uint16_t pos, len;
    uint8_t buffer[H47_MAX_SECTOR_SIZE];

    /* These are not saved, as stopping the machine drains the request */
    bool in_flight;
    bool abandoned;
};

/* The card calls these. Without a drive, the controller asserts no line. */
void h47_controller_init(H47Controller *c);
void h47_controller_cleanup(H47Controller *c);
void h47_controller_reset(H47Controller *c);
/* A bit for each unit that has a drive */
uint8_t h47_controller_units(const H47Controller *c);
uint8_t h47_controller_pins(const H47Controller *c);
/* The byte that the controller puts on the data lines */
uint8_t h47_controller_data(const H47Controller *c);
/* Assert DTAK with @data on the data lines. DTR must be asserted. */
void h47_controller_acknowledge(H47Controller *c, uint8_t data);

/* The drives call these */
void h47_controller_connect(H47Controller *c, unsigned unit, H47Drive *d);
void h47_controller_media_changed(H47Controller *c, unsigned unit);
void h47_controller_complete(H47Controller *c, int ret);

extern const VMStateDescription vmstate_h47_controller;

#endif
