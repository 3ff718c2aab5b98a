/*
 * The CompuPro Interfacer 3 and the asynchronous 2651
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "uart.h"

#define DATA    0x10
#define STATUS  0x11
#define MODE    0x12
#define COMMAND 0x13
#define TXREG   0x14
#define RXREG   0x15
#define USER    0x17

#define CABLES "wire0=if3.1,wire2=if3.3,wire4=if3.5,wire6=if3.7"

static void open_user(uint8_t user, uint8_t command)
{
    scn2651_setup(0x10, user, 0x4e, 0x3e, command);
}

static uint8_t status_of(uint8_t user)
{
    out(USER, user);
    return in(STATUS);
}

/* Users 0 and 1 on a cable, with the changes of DSR read away */
static void start_pair(uint8_t command0, uint8_t command1)
{
    plug("if3", "compupro-if3," CABLES);
    open_user(0, command0);
    open_user(1, command1);
    status_of(1);
    status_of(0);
}

/* Give each of these users a character, from its neighbour */
static void receive_on(uint8_t users)
{
    for (int n = 0; n < 8; n++) {
        if (users & 1 << n) {
            uart_put(UART(IF3, n ^ 1), 'r');
        }
    }
    step(FRAME_9600);
}

/* The asynchronous test program, which serves four boards at 18H */
static void test_echo_program(void)
{
    static const uint8_t users[] = { 0, 13, 18, 31 };

    plug("ims", "ims-480");
    for (int i = 0; i < 4; i++) {
        char id[] = { 'a' + i, '\0' };

        plug(id, "compupro-if3,base=0x18,users=%d,wire%d=ims.%d", 8 * i,
             users[i] % 8, i);
        uart_open(UART(IMS, i));
    }
    for (int user = 0; user < 0x20; user++) {
        scn2651_setup(0x18, user, 0xce, 0x7e, 0x27);
    }
    out(0x1c, 0xff);
    out(0x1d, 0xff);

    for (int i = 0; i < 4; i++) {
        uart_put(UART(IMS, i), 0x80 | users[i]);
    }
    step(2 * MS);
    /* The program lets the user number run on to FFH */
    for (int user = 0xe0; user <= 0xff; user++) {
        out(0x1f, user);
        if (in(0x19) & 0x02) {
            uint8_t key;

            poll_port(0x19, 0x02);
            key = in(0x18) & 0x7f;
            assert_hex(key, user - 0xe0);
            poll_port(0x19, 0x01);
            out(0x18, key);
        }
    }
    step(2 * MS);
    for (int i = 0; i < 4; i++) {
        assert_hex(uart_get(UART(IMS, i)), users[i]);
    }
}

static void test_console_program(void)
{
    plug("if3", "compupro-if3,wire0=loopback");
    scn2651_setup(0x10, 0, 0xee, 0x7e, 0x27);
    assert_line("if3", 0, "format", "8N2");
    assert_line("if3", 0, "rate", "9600");
    for (const char *p = "A>"; *p; p++) {
        assert_hex(in(STATUS) & 0x02, 0);
        poll_port(STATUS, 0x01);
        out(DATA, *p);
        poll_port(STATUS, 0x02);
        assert_hex(in(DATA) & 0x7f, *p);
    }
}

static void test_addresses(void)
{
    for (int base = 0x00; base <= 0xf8; base += 0x08) {
        plug("if3", "compupro-if3,base=%d", base);
        assert_in(base + 1, 0xc0);
        assert_in(base + 6, 0xff);
        assert_in(base + 7, 0xff);
        assert_in(base + 9, 0xff);
        assert_in(base - 7, 0xff);
        unplug("if3");
    }

    /* S1 position 1 */
    plug("if3", "compupro-if3,enable=off");
    assert_in(STATUS, 0xff);
}

static void test_user_select(void)
{
    plug("a", "compupro-if3,users=0,tx-vi=0");
    plug("c", "compupro-if3,users=16,tx-vi=2");

    /* The manual's examples, users 5 and 18. Port 6 selects as port 7 does. */
    out(USER, 0x05);
    out(COMMAND, 0x02);
    out(0x16, 0x12);
    out(COMMAND, 0x21);
    assert_line("a", 5, "dtr", "true");
    assert_line("a", 2, "rts", "false");
    assert_line("c", 2, "rts", "true");
    assert_line("c", 5, "dtr", "false");

    /* A board that is not selected still interrupts, but cannot be reached */
    out(TXREG, 0xff);
    assert_in(TXREG, 0x04);
    out(USER, 0x05);
    assert_in(TXREG, 0x00);
    out(TXREG, 0x00);
    assert_lines(0x04);
    out(USER, 0x08);
    assert_in(TXREG, 0xff);
    assert_in(COMMAND, 0xff);
}

static void test_four_boards(void)
{
    for (int i = 0; i < 4; i++) {
        char id[] = { 'a' + i, '\0' };

        plug(id, "compupro-if3,users=%d,wire0=%s.1,wire2=%s.3,wire4=%s.5,"
             "wire6=%s.7", 8 * i, id, id, id, id);
    }
    for (int user = 0; user < 32; user++) {
        open_user(user, 0x27);
        out(DATA, 0x40 + user);
    }
    step(FRAME_9600);
    for (int user = 0; user < 32; user++) {
        out(USER, user);
        assert_in(RXREG, 0xff << user % 8 & 0xff);
        assert_in(DATA, 0x40 + (user ^ 1));
    }
}

/* The examples under "Interrupt control registers" and "status registers" */
static void test_interrupt_registers(void)
{
    plug("if3", "compupro-if3," CABLES
         ",tx-vi0=0,tx-vi1=1,tx-vi2=2,tx-vi3=3,tx-vi4=4,tx-vi5=5,tx-vi6=6"
         ",tx-vi7=7,rx-vi0=7,rx-vi1=6,rx-vi2=5,rx-vi3=4,rx-vi4=3,rx-vi5=2"
         ",rx-vi6=1,rx-vi7=0");
    for (int n = 0; n < 8; n++) {
        open_user(n, 0x52 & 1 << n ? 0x27 : 0x26);
    }
    assert_in(TXREG, 0x52);
    for (int n = 0; n < 8; n++) {
        open_user(n, 0x27);
    }
    assert_in(TXREG, 0xff);
    assert_in(RXREG, 0x00);
    receive_on(0x8c);
    assert_in(RXREG, 0x8c);
    assert_lines(0);

    out(TXREG, 0xff);
    assert_lines(0xff);
    out(TXREG, 0x52);
    assert_lines(0x52);
    out(TXREG, 0x00);
    receive_on(0x73);
    out(RXREG, 0x8c);
    assert_lines(0x31);
    assert_in(RXREG, 0xff);
    out(RXREG, 0x00);
    assert_lines(0);

    /* A reset masks them all */
    out(TXREG, 0xff);
    bus_reset();
    open_user(0, 0x27);
    assert_lines(0);
}

/* The examples for J15 and J16 */
static void test_routing(void)
{
    static const uint8_t rx_lines[] = { 0x40, 0x40, 0x40, 0, 0, 0, 0x08, 0x40 };

    plug("if3", "compupro-if3,tx-vi=none,rx-vi=none,rx-vi6=3,rx-vi0=6,rx-vi1=6,"
         "rx-vi2=6,rx-vi7=6,tx-vi2=0," CABLES);
    for (int n = 0; n < 8; n++) {
        open_user(n, 0x27);
    }
    receive_on(0xff);
    for (int n = 0; n < 8; n++) {
        out(RXREG, 1 << n);
        assert_lines(rx_lines[n]);
        out(RXREG, 0);
        out(TXREG, 1 << n);
        assert_lines(n == 2);
        out(TXREG, 0);
    }
}

static void test_pointers(void)
{
    plug("if3", "compupro-if3");
    out(MODE, 0x4e);
    out(MODE, 0x3e);
    out(MODE, 0x7a);

    /* Reads and writes share the pointer, which wraps */
    assert_in(MODE, 0x3e);
    assert_in(MODE, 0x7a);

    /* Only a read of the command register resets it; users have their own */
    in(STATUS);
    out(COMMAND, 0x37);
    out(USER, 1);
    assert_in(MODE, 0x00);
    out(USER, 0);
    assert_in(MODE, 0x3e);
    assert_in(MODE, 0x7a);
    assert_in(COMMAND, 0x27);
    assert_in(MODE, 0x7a);

    bus_reset();
    out(MODE, 0x4e);
    assert_in(MODE, 0x00);
    assert_in(MODE, 0x4e);
    assert_in(COMMAND, 0x00);
}

/* The data sheet's table 2 */
static void test_rates(void)
{
    static const double clock_khz[] = {
        0.8, 1.2, 1.76, 2.1523, 2.4, 4.8, 9.6, 19.2,
        28.8, 32.081, 38.4, 57.6, 76.8, 115.2, 153.6, 316.8
    };

    plug("if3", "compupro-if3,wire0=loopback");
    for (int code = 0; code < 16; code++) {
        double frame = 16e7 / clock_khz[code];

        /* The factor does not apply to the internal clock */
        scn2651_setup(0x10, 0, 0x4d + code % 3, 0x30 + code, 0x27);
        out(DATA, 0x55);
        step(frame * 0.9999);
        assert_hex(in(STATUS) & 0x02, 0);
        step(frame * 0.0002);
        assert_in(STATUS, 0xc7);
        assert_in(DATA, 0x55);
    }
}

static void test_transmitter(void)
{
    start_pair(0x26, 0x27);

    /* No TxRDY while disabled; a character waits for TxEN */
    assert_in(STATUS, 0xc0);
    out(COMMAND, 0x27);
    assert_in(STATUS, 0xc1);
    out(COMMAND, 0x26);
    out(DATA, '1');
    step(2 * FRAME_9600);
    out(COMMAND, 0x27);
    assert_in(STATUS, 0xc1);
    step(FRAME_9600);
    assert_in(STATUS, 0xc5);
    assert_in(STATUS, 0xc5);
    assert_hex(uart_get(UART(IF3, 1)), '1');

    /* And for CTS */
    out(COMMAND, 0x07);
    uart_put(UART(IF3, 0), '2');
    step(2 * FRAME_9600);
    assert_in(STATUS, 0xc0);
    out(DATA, '3');
    assert_logged("if3.0: data written to the 2651 while TxRDY is low");
    out(USER, 1);
    out(COMMAND, 0x27);
    step(FRAME_9600);
    assert_in(DATA, '3');
}

static void test_receiver(void)
{
    rig_use("exact");
    start_pair(0x27, 0x27);

    /* It needs DCD, which is user 0's DTR */
    out(COMMAND, 0x25);
    receive_on(0x02);
    assert_hex(status_of(1), 0x05);

    scn2651_setup(0x10, 0, 0x7a, 0x3e, 0x27);
    scn2651_setup(0x10, 1, 0x5a, 0x3e, 0x27);
    in(STATUS);
    receive_on(0x02);
    assert_hex(status_of(1), 0xcb);
    receive_on(0x02);
    assert_hex(status_of(1), 0xdb);
    out(COMMAND, 0x37);
    assert_in(STATUS, 0xc3);
    out(COMMAND, 0x23);
    assert_in(STATUS, 0xc1);

    out(MODE, 0x0e);
    assert_logged("2651 mode 0x0e has an invalid number of stop bits");
}

static void test_break(void)
{
    start_pair(0x27, 0x27);

    /* It waits for the character that is going out */
    out(DATA, 0xff);
    out(COMMAND, 0x2f);
    step(FRAME_9600);
    assert_hex(status_of(1), 0xc3);
    assert_in(DATA, 0xff);
    step(FRAME_9600);
    assert_in(STATUS, 0xe3);
    assert_in(DATA, 0x00);
    step(10 * FRAME_9600);
    assert_in(STATUS, 0xe1);
}

static void echo_mode(uint8_t command, uint8_t status)
{
    start_pair(0x27, command);
    for (const char *p = "echo"; *p; p++) {
        uart_put(UART(IF3, 0), *p);
        step(FRAME_9600);
        assert_hex(status_of(1), status);
        if (status & 0x02) {
            assert_in(DATA, *p);
        }
        step(FRAME_9600);
        assert_hex(status_of(1), 0xc0);
        assert_hex(uart_get(UART(IF3, 0)), *p);
    }
    out(USER, 1);
    out(DATA, 'x');
    assert_logged("data written to the 2651 while it echoes");
}

static void test_auto_echo(void)
{
    echo_mode(0x67, 0xc2);
}

static void test_remote_loopback(void)
{
    echo_mode(0xe7, 0xc0);

    /* An unread character is given up, and is not overrun by the next */
    unplug_all();
    start_pair(0x27, 0x27);
    uart_put(UART(IF3, 0), 'a');
    step(FRAME_9600);
    assert_hex(status_of(1), 0xc3);
    out(COMMAND, 0xe7);
    assert_in(STATUS, 0xc0);
    assert_in(0x15, 0x00);
    uart_put(UART(IF3, 0), 'b');
    step(2 * FRAME_9600);
    assert_hex(status_of(1), 0xc0);
    assert_hex(uart_get(UART(IF3, 0)), 'b');
}

static void test_local_loopback(void)
{
    start_pair(0xa7, 0x27);

    /* The pins are idle, and DTR is DCD inside */
    assert_hex(status_of(1), 0x01);
    assert_line("if3", 1, "cts", "false");
    uart_put(UART(IF3, 0), 'L');
    step(FRAME_9600);
    assert_in(STATUS, 0x47);
    assert_in(DATA, 'L');
    assert_line("if3", 1, "rx-chars", "0");

    /* RTS is CTS */
    out(COMMAND, 0x87);
    out(DATA, 'M');
    step(2 * FRAME_9600);
    assert_in(STATUS, 0x40);
    out(COMMAND, 0xa7);
    step(FRAME_9600);
    assert_in(DATA, 'M');
}

static void test_dschg(void)
{
    start_pair(0x27, 0x27);
    line_set("if3", 0, "force-dsr", "'off'");
    assert_in(STATUS, 0x45);
    assert_in(STATUS, 0x41);
    line_set("if3", 0, "force-dcd", "'off'");
    assert_in(STATUS, 0x05);
    line_set("if3", 0, "force-cts", "'off'");
    assert_in(STATUS, 0x01);
}

/* J3, J4, J13 and J14 */
static void test_dschg_jumpers(void)
{
    static const char *const words[] = { "none", "tx", "rx", "both" };

    for (int i = 0; i < 8; i++) {
        int user = 6 + i / 4, tx = i & 1, rx = i >> 1 & 1;

        plug("if3", "compupro-if3,tx-vi=0,rx-vi=1,dschg%d=%s", user,
             words[i % 4]);
        for (int n = 5; n < 8; n++) {
            open_user(n, 0x26);
            line_set("if3", n, "force-dsr", "'off'");
        }
        out(TXREG, 0xff);
        out(RXREG, 0xff);
        assert_in(TXREG, tx << user);
        assert_in(RXREG, rx << user);
        assert_lines(tx | rx << 1);
        assert_hex(status_of(user), 0x44);
        assert_lines(0);

        /* TxEMT shares the pin, and a status read does not clear it */
        out(COMMAND, 0x27);
        out(DATA, 'e');
        assert_in(RXREG, 0);
        step(FRAME_9600);
        in(STATUS);
        assert_in(RXREG, rx << user);
        unplug("if3");
    }
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    rig_add("/if3/echo-program", test_echo_program);
    rig_add("/if3/console-program", test_console_program);
    rig_add("/if3/addresses", test_addresses);
    rig_add("/if3/user-select", test_user_select);
    rig_add("/if3/four-boards", test_four_boards);
    rig_add("/if3/interrupt-registers", test_interrupt_registers);
    rig_add("/if3/routing", test_routing);
    rig_add("/if3/pointers", test_pointers);
    rig_add("/if3/rates", test_rates);
    rig_add("/if3/transmitter", test_transmitter);
    rig_add("/if3/receiver", test_receiver);
    rig_add("/if3/break", test_break);
    rig_add("/if3/auto-echo", test_auto_echo);
    rig_add("/if3/remote-loopback", test_remote_loopback);
    rig_add("/if3/local-loopback", test_local_loopback);
    rig_add("/if3/dschg", test_dschg);
    rig_add("/if3/dschg-jumpers", test_dschg_jumpers);
    return rig_run();
}
