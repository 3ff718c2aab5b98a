/*
 * The asynchronous 8251A, on channels A and B of an SSM IO8
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "uart.h"

#define A       0x20
#define A_DATA  0x21
#define B       0x22
#define B_DATA  0x23

/* The board's INT line shows the chips' TxRDY and RxRDY pins */
#define INT     0x100

static void start(uint8_t mode_a, uint8_t mode_b)
{
    unplug_all();
    plug("io8", "ssm-io8,timer=off,vi=none,wire0=io8.1");
    i8251a_setup(A, mode_a, 0x27);
    i8251a_setup(B, mode_b, 0x26);
}

static void send_a(uint8_t data)
{
    out(A_DATA, data);
    step(3 * MS);
}

static void test_formats(void)
{
    static const struct {
        uint8_t mode;
        const char *format;
        int64_t ns;
        uint8_t data;
    } rows[] = {
        { 0x42, "5N1", 729167, 0x15 },
        { 0x96, "6O1.5", 989584, 0x35 },
        { 0xfa, "7E2", 1145834, 0x75 },
        { 0x4e, "8N1", 1041667, 0xf5 },
    };

    for (int i = 0; i < ARRAY_SIZE(rows); i++) {
        start(rows[i].mode, rows[i].mode);
        assert_line("io8", 0, "format", rows[i].format);
        out(A_DATA, 0xf5);
        step(rows[i].ns - 1);
        assert_in(A, 0x81);
        step(1);
        assert_in(A, 0x85);
        assert_in(B, 0x87);
        assert_in(B_DATA, rows[i].data);
        assert_in(B, 0x85);
    }
}

static void test_txrdy(void)
{
    start(0x4e, 0x4e);
    assert_lines(INT);

    /* The pin needs TxEN and CTS; the status bit ignores both */
    out_slow(A, 0x26);
    assert_lines(0);
    assert_in(A, 0x85);
    out_slow(A, 0x27);
    out_slow(B, 0x06);
    assert_lines(0);
    assert_in(A, 0x85);

    /* CTS gates the transmitter */
    send_a('c');
    assert_in(A, 0x80);
    assert_in(B, 0x85);
    out(B, 0x26);
    step(FRAME_9600);
    assert_in(B_DATA, 'c');
}

static void test_disable_drains(void)
{
    start(0x4e, 0x4e);
    out_slow(A_DATA, '1');
    out_slow(A_DATA, '2');
    assert_in(A, 0x80);
    out_slow(A, 0x26);
    step(FRAME_9600);
    assert_in(B_DATA, '1');
    step(FRAME_9600);
    assert_in(B_DATA, '2');
    assert_in(A, 0x85);

    /* But a character written afterwards waits */
    send_a('3');
    assert_in(A, 0x84);
    assert_in(B, 0x85);
}

static void test_errors(void)
{
    rig_use("exact");
    start(0x7e, 0x5e);
    send_a(0x41);
    assert_in(B, 0x8f);
    send_a(0x42);
    assert_in(B, 0x9f);
    assert_in(B_DATA, 0x42);
    assert_in(B, 0x9d);
    out_slow(B, 0x36);
    assert_in(B, 0x85);

    /* The eighth bit lands on the stop bit */
    start(0x4e, 0x4a);
    send_a(0x41);
    assert_in(B, 0xa7);
    assert_in(B_DATA, 0x41);
    out_slow(B, 0x36);
    assert_in(B, 0x85);
}

static void test_break(void)
{
    start(0x4e, 0x4e);
    out(A, 0x2f);
    step(FRAME_9600);
    assert_in(B, 0xa7);
    assert_in(B_DATA, 0x00);
    step(FRAME_9600 - 1);
    assert_in(B, 0xa5);
    step(1);
    assert_in(B, 0xe5);

    /* One character however long it lasts, and BRKDET follows the line */
    step(50 * MS);
    out_slow(B, 0x36);
    assert_in(B, 0xc5);
    out_slow(A, 0x27);
    assert_in(B, 0x85);
}

static void test_receiver_off(void)
{
    start(0x4e, 0x4e);
    out_slow(A, 0x26);
    out_slow(A_DATA, 'x');
    out_slow(A, 0x27);
    out_slow(A, 0x26);
    step(FRAME_9600);
    assert_lines(INT);
    out_slow(B, 0x22);
    assert_lines(0);
    assert_in(B, 0x85);
}

static void test_reset(void)
{
    start(0x4e, 0x4e);
    out_slow(A_DATA, 0xff);
    out_slow(A, 0x40);
    assert_in(A, 0x85);
    assert_in(B, 0x05);
    assert_line("io8", 1, "cts", "false");

    /* The next byte is a mode; the cut start bit was too short to count */
    out_slow(A, 0xfa);
    assert_line("io8", 0, "format", "7E2");
    step(3 * MS);
    assert_in(B, 0x05);

    bus_reset();
    assert_in(A, 0x05);
    out_slow(B, 0x42);
    assert_line("io8", 1, "format", "5N1");
}

static void write_after(int64_t ns, uint8_t value)
{
    step(ns);
    out(A, value);
}

/* 2.2.4: more than 3.26 us, 4.34 us or 8.68 us between writes */
static void test_recovery(void)
{
    plug("io8", "ssm-io8");
    out(A, 0x4e);
    write_after(4300, 0x27);
    assert_logged("io8.0: 8251A written 40 ns before the end of its write "
                  "recovery time");
    write_after(4341, 0x40);
    write_after(3200, 0x8c);
    assert_logged("written 55 ns before");
    write_after(3260, 0x16);
    write_after(8600, 0x00);
    assert_logged("written 80 ns before");
    write_after(8681, 0x00);

    /* Each chip recovers by itself, and turbo timing needs no recovery */
    out(B, 0x4e);
    rig_use("turbo");
    plug("fast", "ssm-io8");
    out(A, 0x4e);
    out(A, 0x27);
}

static void test_mistakes(void)
{
    plug("io8", "ssm-io8");
    out_slow(A_DATA, 'x');
    assert_logged("io8.0: data written to an 8251A that has no mode yet");
    out_slow(A, 0x0e);
    assert_logged("mode 0x0e has an invalid number of stop bits");
    out_slow(A_DATA, 'x');
    out_slow(A_DATA, 'y');
    assert_logged("data written to the 8251A while TxRDY is low");
    out(0x32, 0);
    assert_logged("write to port 0x32, where there is no board");
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    rig_add("/i8251a/formats", test_formats);
    rig_add("/i8251a/txrdy", test_txrdy);
    rig_add("/i8251a/disable-drains", test_disable_drains);
    rig_add("/i8251a/errors", test_errors);
    rig_add("/i8251a/break", test_break);
    rig_add("/i8251a/receiver-off", test_receiver_off);
    rig_add("/i8251a/reset", test_reset);
    rig_add("/i8251a/recovery", test_recovery);
    rig_add("/i8251a/mistakes", test_mistakes);
    return rig_run();
}
