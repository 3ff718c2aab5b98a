/*
 * The 8250 and its two boards, the Heath WH8-47 and the IMS 480
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "uart.h"

enum { DATA, IER, IIR, LCR, MCR, LSR, MSR };

/* Lines 0 and 1 of the IMS 480 */
#define A 0x40
#define B 0x48

/* A key of the H8's front panel takes longer than any character */
static void key_out(uint8_t port, uint8_t value)
{
    out(port, value);
    step(200 * MS);
}

static void functional_test_1(uint8_t base, unsigned line)
{
    static const uint8_t readings[] = { 0, 0001, 0, 0, 0140, 0, 0377 };

    bus_reset();
    in(base);
    for (int i = 0; i < ARRAY_SIZE(readings); i++) {
        assert_in(base + 1 + i, readings[i]);
    }
}

static void functional_test_2(uint8_t base, unsigned line)
{
    bus_reset();
    key_out(base + 4, 0020);
    assert_in(base + 4, 0020);
    assert_lines(0);
    key_out(base + 1, 0017);
    assert_lines(line);
    bus_reset();
    assert_lines(0);
}

static void functional_test_3(uint8_t base, unsigned line)
{
    bus_reset();
    key_out(base + 3, 0200);
    assert_in(base + 3, 0200);
    key_out(base + 1, 0000);
    assert_in(base + 1, 0000);
    key_out(base + 0, 0300);
    assert_in(base + 0, 0300);
    key_out(base + 3, 0003);
    key_out(base + 4, 0020);
    key_out(base + 1, 0017);
    in(base + 6);
    assert_in(base + 6, 0000);
    key_out(base + 4, 0037);
    in(base + 6);
    assert_in(base + 6, 0360);
    key_out(base + 4, 0020);
    key_out(base + 3, 0177);
    assert_in(base + 2, 0006);
    assert_in(base + 5, 0171);
    assert_in(base + 2, 0004);
    assert_in(base + 0, 0000);
    assert_in(base + 2, 0002);
    assert_in(base + 2, 0000);
    assert_in(base + 6, 0017);
    assert_in(base + 2, 0001);

    bus_reset();
    key_out(base + 3, 0200);
    key_out(base + 1, 0000);
    key_out(base + 0, 0300);
    key_out(base + 3, 0003);
    key_out(base + 4, 0020);
    key_out(base + 0, 0125);
    assert_in(base + 1, 0000);
    assert_in(base + 0, 0125);
    key_out(base + 0, 0252);
    assert_in(base + 1, 0000);
    assert_in(base + 0, 0252);
}

/* "Serial I/O Functional Tests", on both boards and under each timing */
static void on_each_channel(void (*test)(uint8_t base, unsigned line))
{
    static const char *const timings[] = { "paced", "exact", "turbo" };

    for (int i = 0; i < ARRAY_SIZE(timings); i++) {
        rig_use(timings[i]);
        plug("heath", "heath-wh8-47,base0=0,base1=0110,vi0=5,vi1=5");
        plug("ims", "ims-480,base=0x80,vi=1");
        test(0000, 0x20);
        test(0110, 0x20);
        for (int n = 0; n < 4; n++) {
            test(0x80 + 8 * n, 0x02);
        }
        unplug_all();
    }
}

static void test_functional_1(void)
{
    on_each_channel(functional_test_1);
}

static void test_functional_2(void)
{
    on_each_channel(functional_test_2);
}

static void test_functional_3(void)
{
    on_each_channel(functional_test_3);
}

typedef struct Rate {
    double baud;
    uint16_t divisor;
    double percent;         /* the error, of either sign */
} Rate;

static void check_rates(uint8_t base, const Rate *rate)
{
    for (; rate->baud; rate++) {
        double frame = 1e10 / rate->baud, error = rate->percent / 100 + 0.0001;

        ins8250_setup(base, rate->divisor, 0x03);
        out(base + MCR, 0x10);
        out(base + DATA, 0x55);
        step(frame / (1 + error));
        assert_in(base + LSR, 0x20);
        step(frame / (1 - error) - frame / (1 + error));
        assert_in(base + LSR, 0x61);
        assert_in(base + DATA, 0x55);
    }
}

/* Heath's table 2, whose latches are in octal */
#define LATCHES(_ls, _ms) ((_ms) << 8 | (_ls))

static void test_heath_rates(void)
{
    static const Rate rates[] = {
        { 75, LATCHES(0000, 0006) }, { 110, LATCHES(0027, 0004), 0.026 },
        { 134.5, LATCHES(0131, 0003), 0.058 }, { 150, LATCHES(0000, 0003) },
        { 300, LATCHES(0200, 0001) }, { 600, LATCHES(0300, 0000) },
        { 1200, LATCHES(0140, 0000) }, { 2400, LATCHES(0060, 0000) },
        { 4800, LATCHES(0030, 0000) }, { 9600, LATCHES(0014, 0000) },
        { 19200, LATCHES(0006, 0000) }, { }
    };

    plug("heath", "heath-wh8-47");
    check_rates(0350, rates);
    check_rates(0340, rates);
}

/* The WD8250's tables 3 and 4, and the bus's 2 MHz */
static void test_ims_rates(void)
{
    static const Rate table3[] = {
        { 50, 2304 }, { 75, 1536 }, { 110, 1047, 0.026 }, { 134.5, 857, 0.058 },
        { 150, 768 }, { 300, 384 }, { 600, 192 }, { 1200, 96 }, { 1800, 64 },
        { 2000, 58, 0.69 }, { 2400, 48 }, { 3600, 32 }, { 4800, 24 },
        { 7200, 16 }, { 9600, 12 }, { 19200, 6 }, { 38400, 3 },
        { 56000, 2, 2.86 }, { }
    };
    static const Rate table4[] = {
        { 50, 3840 }, { 75, 2560 }, { 110, 1745, 0.026 },
        { 134.5, 1428, 0.034 }, { 150, 1280 }, { 300, 640 }, { 600, 320 },
        { 1200, 160 }, { 1800, 107, 0.312 }, { 2000, 96 }, { 2400, 80 },
        { 3600, 53, 0.628 }, { 4800, 40 }, { 7200, 27, 1.23 }, { 9600, 20 },
        { 19200, 10 }, { 38400, 5 }, { 56000, 3, 14.285 }, { }
    };
    static const Rate stock[] = {
        { 9615.4, 13 }, { 17857, 7 }, { 20833, 6 }, { 125000, 1 },
        { 1.90738, 65535 }, { }
    };

    plug("a", "ims-480,base=0x00,clock=1843200");
    plug("b", "ims-480,base=0x20,clock=3072000");
    plug("c", "ims-480");
    check_rates(0x00, table3);
    check_rates(0x20, table4);
    check_rates(0x40, stock);
}

/* A bit takes 80 us */
static void start_pair(uint8_t lcr_a, uint8_t lcr_b)
{
    unplug_all();
    plug("ims", "ims-480,wire0=ims.1");
    ins8250_setup(A, 10, lcr_a);
    ins8250_setup(B, 10, lcr_b);
    in(B + MSR);
}

static void send_a(uint8_t data)
{
    out(A + DATA, data);
    step(MS);
}

static void test_stick_parity(void)
{
    /* Read as an eighth data bit, it is the opposite of bit 4 */
    for (int data = 0x40; data <= 0x41; data++) {
        start_pair(0x2a, 0x03);
        send_a(data);
        assert_in(B + DATA, 0x80 | data);
        out(A + LCR, 0x3a);
        send_a(data);
        assert_in(B + DATA, data);

        out(B + LCR, 0x3a);
        send_a(data);
        assert_in(B + LSR, 0x61);
        in(B + DATA);
        out(B + LCR, 0x2a);
        send_a(data);
        assert_in(B + LSR, 0x65);
    }
}

static void test_stop_bits(void)
{
    static const struct {
        uint8_t lcr;
        int us;
    } rows[] = {
        { 0x00, 560 }, { 0x04, 600 }, { 0x05, 720 }, { 0x0f, 960 }
    };

    for (int i = 0; i < ARRAY_SIZE(rows); i++) {
        start_pair(rows[i].lcr, rows[i].lcr);
        out(A + DATA, 0x15);
        step(rows[i].us * US - 1);
        assert_in(A + LSR, 0x20);
        step(1);
        assert_in(A + LSR, 0x60);
        assert_in(B + DATA, 0x15);
    }
}

static void test_transmitter(void)
{
    start_pair(0x03, 0x03);
    out(A + IER, 0x02);
    assert_in(A + IIR, 0x02);
    assert_in(A + IIR, 0x01);

    /* The chip ignores CTS */
    out(B + MCR, 0x00);
    out(A + DATA, '1');
    assert_lines(0x40);
    out(A + DATA, '2');
    assert_in(A + LSR, 0x00);
    assert_lines(0);
    step(800 * US);
    assert_in(A + LSR, 0x20);
    assert_in(A + IIR, 0x02);
    assert_in(B + DATA, '1');
}

static void test_forced_interrupts(void)
{
    static const uint8_t iir[] = { 0x04, 0x06, 0x06, 0x06, 0x06, 0x02 };

    start_pair(0x03, 0x03);
    out(B + IER, 0x0f);
    assert_in(B + IIR, 0x02);
    for (int bit = 0; bit < 6; bit++) {
        assert_lines(0);
        out(B + LSR, 1 << bit);
        assert_lines(0x40);
        assert_in(B + IIR, iir[bit]);
        assert_in(B + LSR, 0x60 | 1 << bit);
        in(B + DATA);
    }
    for (int bit = 0; bit < 4; bit++) {
        assert_lines(0);
        out(B + MSR, 1 << bit);
        assert_lines(0x40);
        assert_in(B + IIR, 0x00);
        assert_in(B + MSR, 0xb0 | 1 << bit);
    }

    /* Each source has its enable, and a zero clears DR */
    out(B + LSR, 0x23);
    out(B + MSR, 0x01);
    for (int bit = 0; bit < 4; bit++) {
        out(B + IER, 1 << bit);
        assert_in(B + IIR, "\4\2\6\0"[bit]);
    }
    out(B + LSR, 0x00);
    assert_in(B + LSR, 0x60);
}

/* As a handler does that wants a new edge on its interrupt line */
static void toggle_enables(void)
{
    out(B + IER, 0x00);
    out(B + IER, 0x01);
}

static void assert_gets(uint8_t lsr, uint8_t data)
{
    assert_in(B + LSR, lsr);
    assert_in(B + DATA, data);
}

static void test_enables_in_mid_frame(void)
{
    for (int us = 20; us < 800; us += 40) {
        start_pair(0x03, 0x03);
        out(B + IER, 0x01);
        out(A + DATA, 0x41);
        step(us * US);
        toggle_enables();
        step(800 * US - us * US);
        assert_gets(0x61, 0x41);
    }

    /* Nor does it matter when a slow frame outlasts the hold-back */
    ins8250_setup(A, 1000, 0x03);
    ins8250_setup(B, 1000, 0x03);
    out(B + IER, 0x00);
    step(40 * MS);
    out(A + DATA, 0x41);
    step(80 * MS);
    assert_line("ims", 1, "receiving", "false");
    assert_gets(0x61, 0x41);
}

/* With one in the receiver and one in the line, a third waits in the sender */
static void hold_back(const char *timing, const char *text)
{
    rig_use(timing);
    start_pair(0x03, 0x03);
    out(B + IER, 0x01);
    while (*text) {
        send_a(*text++);
    }
}

static void enables_and_hold_back(const char *timing)
{
    hold_back(timing, "abc");
    toggle_enables();
    step(100 * MS);

    /* A port that is read with its interrupts off still counts as open */
    out(B + IER, 0x00);
    for (int data = 'a'; data <= 'f'; data++) {
        step(4 * MS);
        assert_gets(0x61, data);
        out(A + DATA, data + 3);
    }

    /* With interrupts off for long, data is lost only if more arrives */
    hold_back(timing, "ab");
    out(B + IER, 0x00);
    step(100 * MS);
    out(B + IER, 0x01);
    assert_gets(0x61, 'a');
    assert_gets(0x61, 'b');

    hold_back(timing, "abc");
    out(B + IER, 0x00);
    step(100 * MS);
    assert_gets(0x63, 'c');
    assert_in(B + LSR, 0x60);
    assert_line("ims", 1, "overruns", "2");
}

static void test_enables_and_hold_back(void)
{
    enables_and_hold_back("paced");
    enables_and_hold_back("turbo");
}

static void test_closing_migrates(void)
{
    const char *args = "-device s100-isa,id=paced -device ims-480,id=ims";

    rig_launch("%s", args);
    ins8250_setup(B, 10, 0x03);
    out(B + IER, 0x01);
    out(B + IER, 0x00);
    step(5800 * US - 1);
    rig_migrate(args);
    assert_line("ims", 1, "receiving", "true");
    step(1);
    assert_line("ims", 1, "receiving", "false");
}

static void test_modem_status(void)
{
    start_pair(0x03, 0x03);
    out(B + IER, 0x08);
    out(A + MCR, 0x01);
    assert_lines(0x40);
    assert_in(B + MSR, 0xa1);
    assert_lines(0);
    out(A + MCR, 0x0c);
    assert_in(B + MSR, 0x0a);

    /* Only the trailing edge of a ring counts */
    line_set("ims", 1, "force-ri", "'on'");
    assert_lines(0);
    assert_in(B + MSR, 0x40);
    line_set("ims", 1, "force-ri", "'auto'");
    assert_lines(0x40);
    assert_in(B + MSR, 0x04);
}

static void test_loopback(void)
{
    static const uint8_t msr[] = { 0x22, 0x13, 0x41, 0x8c };

    start_pair(0x03, 0x03);
    out(A + MCR, 0x10);
    in(A + MSR);
    for (int bit = 0; bit < 4; bit++) {
        out(A + MCR, 0x10 | 1 << bit);
        assert_in(A + MSR, msr[bit]);
    }

    /* The cable is cut off both ways */
    out(B + DATA, 'b');
    send_a('a');
    assert_in(A + DATA, 'a');
    assert_in(A + LSR, 0x60);
    assert_in(B + LSR, 0x60);
}

static void test_registers(void)
{
    plug("ims", "ims-480");
    out(A + DATA, 'x');
    assert_logged("ims.0: data written to the 8250 while its divisor is 0");
    out(A + 7, 0x55);
    assert_logged("the 8250 has no register to write at offset 7");
    assert_in(A + 7, 0xff);
    out(B + IER, 0xff);
    out(B + MCR, 0xff);
    assert_in(B + IER, 0x0f);
    assert_in(B + MCR, 0x1f);

    /* A reset spares the divisor */
    ins8250_setup(B, 0x1234, 0x03);
    bus_reset();
    out(B + LCR, 0x80);
    assert_in(B + DATA, 0x34);
    assert_in(B + IER, 0x12);
}

static void test_ims_jumpers(void)
{
    for (int i = 0; i < 8; i++) {
        int base = 0x20 * i;

        plug("ims", "ims-480,base=%d,vi=%d,vi1=%d,vi2=none", base, i, 7 - i);
        assert_in(base - 3, 0xff);
        assert_in(base + 0x25, 0xff);
        for (int n = 0; n < 4; n++) {
            out(base + 8 * n + IER, 0x02);
            assert_lines(n == 2 ? 0 : n == 1 ? 0x80 >> i : 1 << i);
            assert_in(base + 8 * n + IIR, 0x02);
        }
        unplug("ims");
    }
}

static void test_heath_jumpers(void)
{
    /* "Table of I/O address assignments" */
    static const uint8_t bases[] = { 0350, 0340, 0300, 0310, 0320, 0330 };

    for (int i = 0; i < 5; i++) {
        plug("heath", "heath-wh8-47,base0=%d,base1=%d,vi0=%d,vi1=%d", bases[i],
             bases[i + 1], 3 + i, 7 - i);
        for (int n = 0; n < 2; n++) {
            out(bases[i + n] + IER, 0x02);
            assert_lines(n ? 0x80 >> i : 0x08 << i);
            assert_in(bases[i + n] + IIR, 0x02);
        }
        unplug("heath");
    }

    plug("heath", "heath-wh8-47,enable0=off,vi1=none");
    assert_in(0350 + LSR, 0xff);
    out(0340 + IER, 0x02);
    assert_lines(0);
    assert_in(0340 + IIR, 0x02);
}

static void assert_rom_disabled(const char *expected)
{
    g_assert_cmpstr(object_get("/machine/peripheral/heath", "rom-disabled"), ==,
                    expected);
}

static void test_heath_port_0362(void)
{
    plug("heath", "heath-wh8-47");
    assert_rom_disabled("false");
    out(0362, 0040);
    assert_rom_disabled("true");
    assert_in(0362, 0377);
    out(0362, 0337);
    assert_rom_disabled("false");
    out(0362, 0040);
    bus_reset();
    assert_rom_disabled("false");
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    rig_add("/ins8250/functional-1", test_functional_1);
    rig_add("/ins8250/functional-2", test_functional_2);
    rig_add("/ins8250/functional-3", test_functional_3);
    rig_add("/ins8250/heath-rates", test_heath_rates);
    rig_add("/ins8250/ims-rates", test_ims_rates);
    rig_add("/ins8250/stick-parity", test_stick_parity);
    rig_add("/ins8250/stop-bits", test_stop_bits);
    rig_add("/ins8250/transmitter", test_transmitter);
    rig_add("/ins8250/forced-interrupts", test_forced_interrupts);
    rig_add("/ins8250/enables-in-mid-frame", test_enables_in_mid_frame);
    rig_add("/ins8250/enables-and-hold-back", test_enables_and_hold_back);
    rig_add("/ins8250/closing-migrates", test_closing_migrates);
    rig_add("/ins8250/modem-status", test_modem_status);
    rig_add("/ins8250/loopback", test_loopback);
    rig_add("/ins8250/registers", test_registers);
    rig_add("/ins8250/ims-jumpers", test_ims_jumpers);
    rig_add("/ins8250/heath-jumpers", test_heath_jumpers);
    rig_add("/ins8250/heath-port-0362", test_heath_port_0362);
    return rig_run();
}
