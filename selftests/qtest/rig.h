/*
 * What the S-100 qtests share: a QEMU, its boards and its virtual clock
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */
#ifndef S100_QTEST_RIG_H
#define S100_QTEST_RIG_H

#include "libqtest.h"

#define US 1000LL
#define MS (1000 * US)

/*
 * The tests of a program share one QEMU and hot-plug their boards into it. It
 * has an ISA bridge for each timing, whose id is the timing's name.
 */
typedef struct Rig {
    QTestState *qts;
    const char *bridge;     /* the id of the bridge in use */
    uint16_t window;        /* and its ports */
    uint16_t control;
    int64_t now;
} Rig;

extern Rig rig;

/*
 * A test starts on the paced bridge with no board, and fails if it leaves
 * anything in QEMU's log that rig_log() has not taken.
 */
void rig_add(const char *path, void (*test)(void));
/* In place of g_test_run() */
int rig_run(void);

/* Turn to the shared QEMU's "paced", "exact" or "turbo" bridge */
void rig_use(const char *timing);
/*
 * Replace the QEMU with one that has these arguments, for the rest of the test.
 * The rig then expects an s100-isa with the id "paced" at the default ports.
 */
void G_GNUC_PRINTF(1, 2) rig_launch(const char *format, ...);
/* Give the s100-pci in @slot of the root bus its ports, and turn to it */
void rig_use_pci(const char *id, unsigned slot);
/* Save the machine, and restore it in a new QEMU with these arguments */
void rig_migrate(const char *args);

/* Hot-plug "TYPE,PROPERTY=VALUE..." with this id into the bridge in use */
void G_GNUC_PRINTF(2, 3) plug(const char *id, const char *format, ...);
/* The same, but return QEMU's message, which is empty on success */
char *try_plug(const char *id, const char *device);
void unplug(const char *id);
void unplug_all(void);

void step(int64_t ns);
/* Bus cycles, which take no time */
uint8_t in(uint8_t port);
void out(uint8_t port, uint8_t value);
/* A write followed by more than any chip's recovery time */
void out_slow(uint8_t port, uint8_t value);
/* Read @port every 20 us until a bit of @mask is set; returns the last read */
uint8_t poll_port(uint8_t port, uint8_t mask);

/* The control block: VI0 to VI7, INT and NMI are bits 0 to 9 of the lines */
unsigned bus_lines(void);
uint8_t bus_acknowledge(unsigned level);
void bus_reset(void);
uint8_t slot_byte(unsigned slot, unsigned offset);

/* A property of a channel's line, as JSON but for a string's quotes */
const char *line_get(const char *id, unsigned channel, const char *property);
void line_set(const char *id, unsigned channel, const char *property,
              const char *json);
/* The same for any object; the result lasts until the next call */
const char *object_get(const char *path, const char *property);

/* Take what QEMU has logged since the last call */
char *rig_log(void);

#define assert_hex(_value, _expected) g_assert_cmphex(_value, ==, _expected)
#define assert_in(_port, _expected) assert_hex(in(_port), _expected)
#define assert_lines(_expected) assert_hex(bus_lines(), _expected)
#define assert_line(_id, _channel, _property, _expected) \
    g_assert_cmpstr(line_get(_id, _channel, _property), ==, _expected)

/* @_text is freed */
#define assert_says(_text, _part) do {                                  \
    g_autofree char *text_ = _text;                                     \
    if (!strstr(text_, _part)) {                                        \
        g_assert_cmpstr(text_, ==, _part);                              \
    }                                                                   \
} while (0)

#define assert_logged(_part) assert_says(rig_log(), _part)

#endif
