/*
 * The IMS 480 beyond the real board: a fast oscillator, a finer and longer
 * divisor, and empty sockets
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

/* Offset 7, while DLAB is set, has bits 17 and 16 of the divisor, and 64ths */
static void assert_rate(uint16_t divisor, uint8_t extension, const char *rate)
{
    ins8250_setup(0x40, divisor, 0x83);
    out(0x47, extension);
    assert_in(0x47, extension);
    assert_line("a", 0, "rate", rate);
    out(0x43, 0x03);
}

static void test_extension(void)
{
    plug("a", FAST);
    assert_rate(0xa980, 0xc0, "50");
    assert_rate(0x0000, 0x40, "183");
    assert_rate(0, 0x3f, "0");
    assert_rate(8, 21, "1440899");
    assert_in(0x47, 0xff);
    bus_reset();
    assert_line("a", 0, "rate", "1500000");

    /* It is not the scratch register, and a real board does not have it */
    unplug_all();
    plug("a", FAST ",chip=16550a");
    out(0x47, 0x5a);
    assert_rate(4, 51, "2501626");
    assert_in(0x47, 0x5a);
    unplug_all();
    plug("a", "ims-480,chip=16550a");
    assert_rate(10, 0xff, "12500");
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
    out(0x53, 0x80);
    out(0x57, 0x40);
    uart_put(UART(IMS, 0), 0xa5);
    step(400);
    rig_migrate(args);
    assert_line("a", 2, "rate", "183");
    step(433);
    g_assert_false(uart_can_get(UART(IMS, 1)));
    step(1);
    assert_hex(uart_get(UART(IMS, 1)), 0xa5);
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    rig_add("/overclock/frame-times", test_frame_times);
    rig_add("/overclock/extension", test_extension);
    rig_add("/overclock/slot-table", test_slot_table);
    rig_add("/overclock/migration", test_migration);
    return rig_run();
}
