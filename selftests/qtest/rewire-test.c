/*
 * Changing cables and timings while the machine runs
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "uart.h"

#define MACHINE "-device s100-isa,id=paced -chardev null,id=c " \
                "-device ims-480,id=a,wire0=a.1,wire2=rs485:x,chardev3=c"

static void wire(unsigned channel, const char *end)
{
    g_autofree char *json = g_strdup_printf("'%s'", end);

    line_set("a", channel, "wire", json);
}

static void open_all(void)
{
    for (int n = 0; n < 4; n++) {
        uart_open(UART(IMS, n));
    }
}

/* A mask of the channels that receive what @from sends */
static unsigned heard(unsigned from)
{
    unsigned mask = 0;

    uart_put(UART(IMS, from), 'w');
    step(2 * MS);
    for (int n = 0; n < 4; n++) {
        if (uart_can_get(UART(IMS, n))) {
            assert_hex(uart_get(UART(IMS, n)), 'w');
            mask |= 1 << n;
        }
    }
    return mask;
}

static void test_ends(void)
{
    plug("a", "ims-480,wire0=a.1,wire2=a.3");
    open_all();
    line_set("a", 0, "noise", "1");
    wire(0, "a.2");
    for (int n = 1; n < 4; n += 2) {
        assert_line("a", n, "far-end", "none");
        assert_line("a", n, "dcd", "false");
        assert_line("a", n, "noise", "0");
        assert_hex(heard(n), 0);
    }
    assert_line("a", 2, "dcd", "true");
    assert_hex(heard(0), 0x4);
    assert_hex(heard(2), 0x1);

    wire(2, "loopback");
    assert_hex(heard(2), 0x4);
    assert_hex(heard(0), 0);
    for (int n = 0; n < 4; n++) {
        wire(n, n ? "rs485:x" : "rs485:x,echo");
    }
    assert_hex(heard(0), 0xf);
    wire(1, "none");
    assert_hex(heard(2), 0x9);
    wire(1, "a.3");
    assert_hex(heard(2), 0x1);
    assert_hex(heard(3), 0x2);
}

/* A sender that the old far end held back goes on at once */
static void test_held_sender(void)
{
    plug("a", "ims-480,wire0=a.1");
    open_all();
    for (int i = 1; i <= 3; i++) {
        uart_put(UART(IMS, 0), i);
        step(5 * MS);
    }
    wire(2, "a.1");
    step(2 * MS);
    assert_line("a", 0, "tx-chars", "3");
    assert_hex(uart_get(UART(IMS, 1)), 1);
    assert_hex(uart_get(UART(IMS, 1)), 2);
    assert_hex(heard(2), 0x2);
}

/* A board may be cabled to a port whose first far end has been taken away */
static void test_hot_plug(void)
{
    plug("a", "ims-480,wire0=rs485:x");
    wire(0, "none");
    wire(1, "rs485:x");
    assert_says(try_plug("b", "ssm-io8,wire0=a.1"), "goes to an RS-485 bus");
    plug("b", "ssm-io8,wire0=a.0");
    assert_line("a", 0, "far-end", "b.0");
}

static void test_timing(void)
{
    plug("a", "ims-480,wire0=a.1,wire2=a.3");
    open_all();
    line_set("a", 1, "timing", "'turbo'");
    for (int n = 0; n < 4; n++) {
        uart_put(UART(IMS, n), n);
        g_assert_cmpint(uart_can_get(UART(IMS, n ^ 1)), ==, n < 2);
    }
    line_set("a", 0, "timing", "'exact'");
    uart_put(UART(IMS, 0), 'e');
    step(2 * MS);
    g_assert_true(uart_overrun(UART(IMS, 1)));
    assert_line("a", 1, "uninjected-errors", "1");
}

static void test_migration(void)
{
    rig_launch(MACHINE);
    open_all();
    wire(0, "rs485:y,echo");
    wire(1, "rs485:y");
    wire(3, "a.2");
    line_set("a", 2, "timing", "'turbo'");
    uart_put(UART(IMS, 1), 'm');
    step(500 * US);

    rig_migrate(MACHINE);
    step(MS);
    assert_hex(uart_get(UART(IMS, 0)), 'm');
    assert_hex(heard(0), 0x3);
    assert_hex(heard(2), 0x8);
    assert_line("a", 3, "timing", "turbo");
    wire(3, "host");
    assert_line("a", 3, "far-end", "chardev:c");

    rig_migrate(MACHINE);
    assert_line("a", 2, "far-end", "none");
    assert_line("a", 3, "far-end", "chardev:c");
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    rig_add("/rewire/ends", test_ends);
    rig_add("/rewire/held-sender", test_held_sender);
    rig_add("/rewire/hot-plug", test_hot_plug);
    rig_add("/rewire/timing", test_timing);
    rig_add("/rewire/migration", test_migration);
    return rig_run();
}
