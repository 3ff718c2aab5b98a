/*
 * Driving the H47 on a board with the id "heath" and its default ports
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */
#ifndef S100_QTEST_DISK_H
#define S100_QTEST_DISK_H

#include "rig.h"

/* The path of a file that lasts for this test. Its size decides its bytes. */
const char *disk_image(unsigned bytes);

/*
 * Hot-plug a drive with the id "unitN", which goes with its board. @file starts
 * the options of a -drive, or is NULL for an empty one. @properties is empty or
 * starts with a comma. The second returns QEMU's message.
 */
void disk_add(unsigned unit, const char *file, const char *properties);
char *disk_try_add(unsigned unit, const char *file, const char *properties);
/* Plug in the board and unit 0; returns the image */
const char *disk_start(unsigned bytes);
/* Replace unit 0's diskette, or eject it; returns QEMU's message */
char *disk_change(const char *image);

/* The status port once DONE or TR is on, without the interrupt enable */
uint8_t disk_wait(void);
void disk_put(uint8_t value);
uint8_t disk_get(void);
void disk_send(uint8_t value, unsigned count);
void disk_command(const uint8_t *bytes, unsigned count);

/* A command and its parameters; the second also takes a byte of answer */
#define COMMAND(...) disk_command((const uint8_t[]) { __VA_ARGS__ }, \
                                  sizeof((const uint8_t[]) { __VA_ARGS__ }))
#define ASK(...) (COMMAND(__VA_ARGS__), disk_get())

/* The command ends with no more data, and the status command gives @errors */
#define disk_expect_done(_errors) do {                  \
    assert_hex(disk_wait(), (_errors) ? 0041 : 0040);   \
    assert_hex(ASK(0x01), _errors);                     \
    assert_hex(disk_wait(), 0040);                      \
} while (0)

/* The drive sends this part of @image */
void disk_expect_data(const char *image, unsigned offset, unsigned count);
void disk_expect_filled(const char *image, unsigned offset, unsigned count,
                        uint8_t value);

#endif
