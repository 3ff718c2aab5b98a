/*
 * The IMS 480 beyond the real board: a fast oscillator, and empty sockets
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "uart.h"

#define FAST "ims-480,overclock=on,clock=192000000,wire0=a.1"

static void open_pair(uint16_t divisor)
{
    ins8250_setup(0x40, divisor, 0x03);
    ins8250_setup(0x48, divisor, 0x03);
}

/* Every byte, with no gap, and none a nanosecond early */
static void stream(uint16_t divisor, const char *rate, int64_t frame_ns)
{
    open_pair(divisor);
    assert_line("a", 0, "rate", rate);
    uart_put(UART(IMS, 0), 0);
    for (int i = 0; i < 256; i++) {
        if (i < 255) {
            uart_put(UART(IMS, 0), i + 1);
        }
        step(frame_ns - 1);
        g_assert_false(uart_can_get(UART(IMS, 1)));
        step(1);
        assert_in(0x4d, 0x61);
        assert_in(0x48, i);
    }
}

static void test_frame_times(void)
{
    plug("a", FAST);
    stream(104, "115385", 86667);
    stream(4, "3000000", 3334);
    stream(1, "12000000", 834);
}

static void test_slot_table(void)
{
    plug("a", FAST ",channels=2");
    assert_hex(slot_byte(0, 0x01), 2);
    assert_hex(slot_byte(0, 0x07), 0x01);
    assert_hex(slot_byte(0, 0x0b), 192000000 >> 24);
    assert_hex(slot_byte(0, 0x12), 0xff);
    out(0x53, 0x03);
    assert_in(0x53, 0xff);
}

static void test_migration(void)
{
    const char *args = "-device s100-isa,id=paced "
                       "-device " FAST ",id=a,channels=3";

    rig_launch("%s", args);
    open_pair(1);
    uart_put(UART(IMS, 0), 0xa5);
    step(400);
    rig_migrate(args);
    step(433);
    g_assert_false(uart_can_get(UART(IMS, 1)));
    step(1);
    assert_hex(uart_get(UART(IMS, 1)), 0xa5);
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    rig_add("/overclock/frame-times", test_frame_times);
    rig_add("/overclock/slot-table", test_slot_table);
    rig_add("/overclock/migration", test_migration);
    return rig_run();
}
