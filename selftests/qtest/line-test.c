/*
 * The line: timings, cables and empty connectors
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "uart.h"

/* The IMS 480's 2 MHz clock gives 9615 baud */
static int64_t frame_ns(Uart u)
{
    return u.board == &uart_boards[IMS] ? 1040000 : FRAME_9600;
}

/* Run @test on each board in turn, with channels 0 and 1 on a cable */
static void on_each_board(const char *timing, void (*test)(Uart a, Uart b))
{
    rig_use(timing);
    for (int i = 0; i < UART_BOARDS; i++) {
        g_test_message("%s, %s", uart_boards[i].type, timing);
        plug("a", "%s,wire0=a.1", uart_boards[i].type);
        uart_open(UART(i, 0));
        uart_open(UART(i, 1));
        test(UART(i, 0), UART(i, 1));
        unplug("a");
    }
}

static void put_slow(Uart u, uint8_t data)
{
    uart_put(u, data);
    step(10 * US);
}

static void frame_times(Uart a, Uart b)
{
    int64_t start = rig.now;

    /* Characters follow each other with no gap */
    put_slow(a, 0);
    for (int i = 0; i < 20; i++) {
        put_slow(a, i + 1);
        step(start + (i + 1) * frame_ns(a) - 1 - rig.now);
        g_assert_false(uart_can_get(b));
        g_assert_false(uart_can_put(a));
        step(1);
        assert_hex(uart_get(b), i);
    }
}

static void test_frame_times(void)
{
    on_each_board("paced", frame_times);
    on_each_board("exact", frame_times);
}

/* One character waits in the receiver, one in the line and one in the sender */
static void send_three(Uart a)
{
    for (int i = 1; i <= 3; i++) {
        uart_put(a, i);
        step(10 * MS);
    }
}

static void hold_back(Uart a, Uart b)
{
    send_three(a);
    g_assert_false(uart_can_put(a));
    for (int i = 1; i <= 3; i++) {
        assert_hex(uart_get(b), i);
        step(i == 2 ? frame_ns(a) : 0);
    }
    g_assert_false(uart_overrun(b));
    g_assert_true(uart_can_put(a));
}

static void test_hold_back(void)
{
    on_each_board("paced", hold_back);
    on_each_board("turbo", hold_back);
}

static void overrun(Uart a, Uart b)
{
    send_three(a);
    g_assert_true(uart_can_put(a));
    g_assert_true(uart_overrun(b));
    assert_hex(uart_get(b), 3);
    g_assert_false(uart_can_get(b));
    assert_line("a", 1, "overruns", "2");
}

static void test_overrun(void)
{
    on_each_board("exact", overrun);
}

static void no_time(Uart a, Uart b)
{
    for (int i = 0; i < 256; i += 17) {
        uart_put(a, i);
        assert_hex(uart_get(b), i);
    }
}

static void test_turbo(void)
{
    on_each_board("turbo", no_time);
}

/* An 8250 has no enable, so turning off its last interrupt stands for one */
static void disable_receiver(Uart u)
{
    uint8_t data = u.board->data + u.board->stride * u.channel;

    if (u.board->chip == UART_8250) {
        out(data + 1, 0x01);
        out(data + 1, 0x00);
    } else if (u.board->chip == UART_2651) {
        scn2651_setup(0x10, u.channel, 0x4e, 0x3e, 0x23);
    } else {
        out_slow(data ^ 1, 0x23);
    }
}

static void disabled(Uart a, Uart b)
{
    /* That lets go of a sender which was being held */
    send_three(a);
    disable_receiver(b);
    step(10 * MS);
    send_three(a);
    g_assert_true(uart_can_put(a));
    assert_line("a", 0, "tx-chars", "6");

    uart_open(b);
    if (b.board->chip == UART_8250) {
        assert_hex(uart_get(b), 3);
    }
    g_assert_false(uart_can_get(b));
}

static void test_disabled_receiver(void)
{
    on_each_board("paced", disabled);
    on_each_board("turbo", disabled);
}

static void breaks(Uart a, Uart b)
{
    for (int i = 0; i < 3; i++) {
        uart_break(a, true);
        step(20 * MS);
        assert_line("a", 1, "rx-break", "true");
        uart_break(a, false);
        step(MS);
        uart_put(a, 'k');
        assert_hex(uart_get(b), 0);
        step(2 * MS);
        assert_hex(uart_get(b), 'k');
    }
    assert_line("a", 1, "breaks", "3");
    assert_line("a", 1, "rx-chars", "3");
}

static void test_breaks(void)
{
    on_each_board("paced", breaks);
    on_each_board("exact", breaks);
    on_each_board("turbo", breaks);
}

/* The overrun must not wait for a character, which may be the next user's */
static void too_many_breaks(Uart a, Uart b)
{
    for (int i = 0; i < 20; i++) {
        uart_break(a, true);
        step(5 * MS);
        uart_break(a, false);
        step(MS);
    }
    assert_line("a", 1, "overruns", "4");
    for (int i = 1; i <= 16; i++) {
        g_assert_cmpint(uart_overrun(b), ==, i == 16);
        assert_hex(uart_get(b), 0);
    }
    g_assert_false(uart_can_get(b));

    /* A USART's flag stays until a command resets it */
    if (b.board->chip == UART_8250) {
        uart_put(a, 'k');
        step(2 * MS);
        g_assert_false(uart_overrun(b));
        assert_hex(uart_get(b), 'k');
    }
}

static void test_too_many_breaks(void)
{
    on_each_board("paced", too_many_breaks);
    on_each_board("turbo", too_many_breaks);
}

/* Even if no time passes between the end of the break and the start bit */
static void after_break(Uart a, Uart b)
{
    uart_break(a, true);
    step(3 * frame_ns(a));
    assert_hex(uart_get(b), 0);
    uart_break(a, false);
    if (a.board->chip == UART_8251A) {
        step(4341);     /* its write recovery time */
    }
    uart_put(a, 0x5a);
    step(frame_ns(a));
    assert_hex(uart_get(b), 0x5a);
}

static void test_after_break(void)
{
    on_each_board("paced", after_break);
}

/* A break shorter than a frame is a character */
static void short_break(Uart a, Uart b)
{
    uart_break(a, true);
    step(frame_ns(a) * 4 / 10);
    uart_break(a, false);
    step(frame_ns(a));
    assert_hex(uart_get(b), 0xf8);
}

static void test_short_break(void)
{
    on_each_board("paced", short_break);
}

/* Send @data at 10000 baud 8N1, and change the settings after 4.5 bits */
static void change_in_mid_frame(uint8_t data, uint8_t lcr, uint8_t divisor)
{
    ins8250_setup(0x40, 10, 0x03);
    out(0x40, data);
    step(450 * US);
    ins8250_setup(0x40, divisor, lcr);
}

static void test_change_in_mid_frame(void)
{
    static const char *const wires[] = {
        "wire0=a.1", "wire0=rs485:x,wire1=rs485:x"
    };

    for (int i = 0; i < ARRAY_SIZE(wires); i++) {
        plug("a", "ims-480,clock=1600000,%s", wires[i]);
        ins8250_setup(0x48, 10, 0x03);

        /* Bits 4 to 7 and the stop bit pass in 55 us, and read as marks */
        change_in_mid_frame(0x05, 0x03, 1);
        step(55 * US - 1);
        assert_hex(in(0x45) & 0x40, 0);
        step(1);
        assert_hex(in(0x45) & 0x40, 0x40);
        step(MS);
        assert_hex(in(0x48) & 0xf7, 0xf5);

        /* Five data bits and even parity: 1, 0, 0, 0, 0, then 1 and a stop */
        change_in_mid_frame(0x01, 0x18, 10);
        step(MS);
        assert_in(0x48, 0xe1);

        /* The same settings again change nothing */
        change_in_mid_frame(0x05, 0x03, 10);
        step(MS);
        assert_in(0x48, 0x05);
        unplug("a");
    }
}

static void assert_inputs(const char *id, int n, const char *expected)
{
    static const char *const names[] = { "cts", "dsr", "dcd", "ri" };
    g_autoptr(GString) on = g_string_new("");

    for (int i = 0; i < ARRAY_SIZE(names); i++) {
        if (!strcmp(line_get(id, n, names[i]), "true")) {
            g_string_append_printf(on, "%s%s", on->len ? " " : "", names[i]);
        }
    }
    g_assert_cmpstr(on->str, ==, expected);
}

static void test_loopback(void)
{
    for (int i = 0; i < UART_BOARDS; i++) {
        plug("a", "%s,wire1=loopback", uart_boards[i].type);
        assert_inputs("a", 1, "");
        uart_open(UART(i, 1));
        assert_inputs("a", 1, uart_boards[i].chip == UART_8251A ?
                      "cts dsr" : "cts dsr dcd");
        uart_put(UART(i, 1), 'l');
        step(FRAME_9600);
        assert_hex(uart_get(UART(i, 1)), 'l');
        unplug("a");
    }
}

static void test_empty_connectors(void)
{
    for (int i = 0; i < UART_BOARDS; i++) {
        Uart u = UART(i, 0);

        plug("a", "%s", uart_boards[i].type);
        uart_open(u);
        assert_inputs("a", 0, i == IF3 ? "cts dsr dcd" : "");

        /* Only the 8251A waits, for CTS */
        uart_put(u, 'e');
        step(10 * MS);
        g_assert_cmpint(uart_can_put(u), ==, u.board->chip != UART_8251A);
        g_assert_false(uart_can_get(u));
        unplug("a");
    }
}

static void exchange(const char *bridge_a, Uart a, const char *bridge_b, Uart b)
{
    rig_use(bridge_a);
    uart_open(a);
    rig_use(bridge_b);
    uart_open(b);
    uart_put(b, 'b');
    rig_use(bridge_a);
    uart_put(a, 'a');
    step(2 * MS);
    assert_hex(uart_get(a), 'b');
    rig_use(bridge_b);
    assert_hex(uart_get(b), 'a');
}

/* Every pair of boards, on bridges whose timings differ */
static void test_across_bridges(void)
{
    for (int i = 0; i < UART_BOARDS * UART_BOARDS; i++) {
        Uart a = UART(i / UART_BOARDS, 0), b = UART(i % UART_BOARDS, 1);
        const char *other = i % 2 ? "exact" : "turbo";

        rig_use("paced");
        plug("a", "%s", a.board->type);
        rig_use(other);
        plug("b", "%s,wire1=a.0", b.board->type);
        exchange("paced", a, other, b);
        unplug_all();
    }
}

static void test_named_from_either_end(void)
{
    rig_launch("-device s100-isa -device ssm-io8,id=a,wire0=b.0,wire2=b.2 "
               "-device ims-480,id=b,wire1=a.1,wire2=a.2");
    for (int n = 0; n < 3; n++) {
        exchange("paced", UART(IO8, n), "paced", UART(IMS, n));
    }
    assert_line("b", 0, "far-end", "a.0");

    out(0x44, 0x01);
    assert_inputs("a", 0, "dsr");
    out(0x44, 0x02);
    assert_inputs("a", 0, "cts");
    out_slow(0x20, 0x02);
    assert_inputs("b", 0, "dsr dcd");
}

/* The far end sees an empty connector, and the rest of the frame as marks */
static void test_unplug_in_mid_frame(void)
{
    plug("b", "compupro-if3");
    plug("a", "ims-480,wire0=b.0");
    uart_open(UART(IMS, 0));
    uart_open(UART(IF3, 0));
    uart_put(UART(IF3, 0), 0x00);
    uart_put(UART(IMS, 0), 0x00);
    step(FRAME_9600 / 2);
    unplug("a");
    step(FRAME_9600);
    assert_hex(uart_get(UART(IF3, 0)), 0xf0);
    assert_line("b", 0, "far-end", "none");

    plug("a", "ims-480,wire1=b.0");
    exchange("paced", UART(IF3, 0), "paced", UART(IMS, 1));
}

static void test_idle(void)
{
    rig_launch("-device s100-isa,id=paced -d guest_errors,"
               "trace:rs232_clock_wake,trace:ssm_io8_tick");
    for (int i = 0; i < UART_BOARDS; i++) {
        char id[] = { 'a' + i, '\0' };

        plug(id, "%s,wire0=%s.1", uart_boards[i].type, id);
        uart_open(UART(i, 0));
        uart_open(UART(i, 1));
        /* One way is held back, and the other in a break */
        uart_break(UART(i, 1), true);
        send_three(UART(i, 0));
    }
    step(100 * MS);
    assert_logged("rs232_clock_wake");

    /* Any wake-up from here on stays in the log, and fails the test */
    step(60000 * MS);
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    rig_add("/line/frame-times", test_frame_times);
    rig_add("/line/hold-back", test_hold_back);
    rig_add("/line/overrun", test_overrun);
    rig_add("/line/turbo", test_turbo);
    rig_add("/line/disabled-receiver", test_disabled_receiver);
    rig_add("/line/breaks", test_breaks);
    rig_add("/line/too-many-breaks", test_too_many_breaks);
    rig_add("/line/after-break", test_after_break);
    rig_add("/line/short-break", test_short_break);
    rig_add("/line/change-in-mid-frame", test_change_in_mid_frame);
    rig_add("/line/loopback", test_loopback);
    rig_add("/line/empty-connectors", test_empty_connectors);
    rig_add("/line/across-bridges", test_across_bridges);
    rig_add("/line/named-from-either-end", test_named_from_either_end);
    rig_add("/line/unplug-in-mid-frame", test_unplug_in_mid_frame);
    rig_add("/line/idle", test_idle);
    return rig_run();
}
