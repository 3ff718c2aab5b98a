/*
 * The SSM IO8: its manual's programs, its jumpers and its interrupts
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "uart.h"

#define KSTAT   0x20
#define KDATA   0x21
#define TIMER   0x30
#define INT     0x100

#define PLUGS "wire0=loopback,wire1=loopback,wire2=loopback,wire3=loopback," \
              "wire4=loopback,wire5=loopback,wire6=loopback,wire7=loopback"

/* With a test plug on it, an enabled transmitter asks for service */
static void request(uint8_t base, unsigned channel)
{
    i8251a_setup(base + 2 * channel, 0x4e, 0x27);
}

static void withdraw(uint8_t base, unsigned channel)
{
    out_slow(base + 2 * channel, 0x26);
}

/* The timer's clock runs free from power-on */
static int64_t until_tick(int hz)
{
    int64_t ticks = rig.now * hz / (1000 * MS);

    return DIV_ROUND_UP((ticks + 1) * 1000 * MS, hz) - rig.now;
}

/* 2.2.4 */
static void test_example_driver(void)
{
    /* INTZ must work whichever control byte the chip is waiting for */
    static const char *const before[] = { "", "\x0c", "\x0c\x16", "\x4e" };

    plug("io8", "ssm-io8,wire0=loopback");
    for (int i = 0; i < ARRAY_SIZE(before); i++) {
        bus_reset();
        for (const char *p = before[i]; *p; p++) {
            out_slow(KSTAT, *p);
        }
        i8251a_setup(KSTAT, 0x4e, 0x27);
        for (const char *p = "IO8"; *p; p++) {
            poll_port(KSTAT, 0x04);
            out(KDATA, *p);
            poll_port(KSTAT, 0x02);
            assert_in(KDATA, *p);
        }
    }
}

/* 2.2.5.2 */
static void test_maskable_output(void)
{
    plug("io8", "ssm-io8,priority=A-------,timer=off,vi=none,wire0=io8.1");
    uart_open(UART(IO8, 1));
    i8251a_setup(KSTAT, 0x4e, 0x22);

    for (const char *p = "DAK"; *p; p++) {
        poll_port(KSTAT, 0x04);
        out_slow(KDATA, *p);
        assert_line("io8", 0, "receiving", "false");
        out_slow(KSTAT, 0x23);
        out_slow(KSTAT, 0x22);
        assert_lines(0);
        poll_port(0x22, 0x02);
        assert_in(0x23, *p);
        assert_lines(0);
    }

    /* EINT0 and DINT0 */
    out_slow(KSTAT, 0x23);
    assert_lines(INT);
    out_slow(KSTAT, 0x22);
    assert_lines(0);
}

/* Section 4 */
static void self_test(uint8_t stat, uint8_t data)
{
    i8251a_setup(stat, 0x4e, 0x27);
    in(data);
    assert_hex(in(stat) & 0x01, 0x01);
    assert_hex(in(stat) & 0x02, 0);
    out(data, 0x55);
    poll_port(stat, 0x02);
    assert_in(data, 0x55);

    i8251a_setup(stat, 0x4e, 0x27);
    assert_hex(in(stat) & 0x80, 0x80);
    out_slow(stat, 0x25);
    assert_hex(in(stat) & 0x80, 0);

    out_slow(stat, 0x27);
    assert_hex(in(stat) & 0x01, 0x01);
    out_slow(stat, 0x07);
    out_slow(data, 0x07);
    assert_hex(in(stat) & 0x01, 0);
}

static void test_self_test(void)
{
    plug("io8", "ssm-io8," PLUGS);
    for (int n = 0; n < 8; n++) {
        self_test(KSTAT + 2 * n, KDATA + 2 * n);
        assert_line("io8", n, "rx-chars", "1");
    }
}

/* 2.1 */
static void test_addresses(void)
{
    for (int base = 0x00; base <= 0xe0; base += 0x20) {
        for (int first = 0; first <= 1; first++) {
            plug("io8", "ssm-io8,base=%d,status-first=%s,wire7=loopback", base,
                 first ? "on" : "off");
            for (int n = 0; n < 8; n++) {
                assert_in(base + 2 * n + !first, 0x05);
            }
            assert_in(base - 1, 0xff);
            assert_in(base + 0x12, 0xff);
            assert_in((base ^ 0x80) + !first, 0xff);
            self_test(base + 0x0e + !first, base + 0x0e + first);
            unplug("io8");
        }
    }
}

/* 2.2.1, and the MC14411's table 1 for what 110 and 134 really are */
static void test_straps(void)
{
    static const double clock_hz[] = {
        1758.8, 2153.3, 4800, 19200, 38400, 76800, 153600, 307200
    };
    static const struct {
        uint8_t mode;
        int factor;
    } modes[] = { { 0x4d, 1 }, { 0x4e, 16 }, { 0x4f, 64 } };

    plug("io8", "ssm-io8,baud0=110,baud1=134,baud2=300,baud3=1200,baud4=2400,"
         "baud5=4800,baud6=9600,baud7=19200," PLUGS);
    for (int n = 0; n < 8; n++) {
        for (int i = 0; i < ARRAY_SIZE(modes); i++) {
            double frame = 1e10 * modes[i].factor / clock_hz[n];

            i8251a_setup(KSTAT + 2 * n, modes[i].mode, 0x27);
            out(KDATA + 2 * n, 0x55);
            step(frame * 0.9999);
            assert_in(KSTAT + 2 * n, 0x81);
            step(frame * 0.0002);
            assert_in(KSTAT + 2 * n, 0x87);
            assert_in(KDATA + 2 * n, 0x55);
        }
    }
}

/* 2.2.1, example b, and a channel with no strap */
static void test_strap_defaults(void)
{
    plug("io8", "ssm-io8,baud=4800,baud1=1200,baud2=none," PLUGS);
    for (int n = 0; n < 8; n++) {
        uart_open(UART(IO8, n));
        assert_line("io8", n, "rate", n == 1 ? "1200" : n == 2 ? "0" : "4800");
    }
    uart_put(UART(IO8, 2), 'x');
    step(1000 * MS);
    assert_in(0x24, 0x80);
}

/* 2.3 */
static void test_timer(void)
{
    for (int hz = 50; hz <= 60; hz += 10) {
        plug("io8", "ssm-io8,timer-hz=%d,vi=none", hz);
        step(until_tick(hz));
        for (int i = 0; i < 6; i++) {
            int64_t period = hz == 50 ? 20000000 : 16666666;

            /* Either port, any value, and however late it is reset */
            assert_in(TIMER + i % 2, 0xfe);
            assert_lines(INT);
            assert_hex(bus_acknowledge(0), 0x0e);
            step(i * MS);
            out(TIMER + i % 2, 0x33 * i);
            step(period - i * MS - 1);
            assert_in(TIMER, 0xff);
            assert_lines(0);
            step(until_tick(hz));
        }

        /* It stays tripped until it is reset */
        step(1000 * MS);
        assert_in(TIMER, 0xfe);
        bus_reset();
        assert_in(TIMER, 0xff);
        unplug("io8");
    }
}

static void test_timer_jumpers(void)
{
    /* U13 removed */
    plug("io8", "ssm-io8,timer=off");
    step(100 * MS);
    assert_in(TIMER, 0xff);
    assert_lines(0);
    unplug("io8");

    /* E3 to E4 open: it interrupts all the same, and for good (2.1.1) */
    plug("io8", "ssm-io8,timer-access=off,vi=none");
    step(100 * MS);
    assert_in(TIMER, 0xff);
    out(TIMER, 0);
    assert_logged("port 0x30, where there is no board");
    assert_lines(INT);
    unplug("io8");

    /* It goes where channel A goes */
    plug("io8", "ssm-io8,priority=-BCDEFGH");
    step(100 * MS);
    assert_in(TIMER, 0xfe);
    assert_lines(0);
}

/* 2.5.1 */
static void test_setup_no_interrupts(void)
{
    plug("io8", "ssm-io8,int-enable=off,timer-access=off," PLUGS);
    self_test(KSTAT, KDATA);
    request(0x20, 1);
    step(100 * MS);
    assert_lines(0);
    assert_hex(bus_acknowledge(0), 0xff);
    assert_in(TIMER, 0xff);
}

/* 2.5.2 */
static void test_setup_console(void)
{
    plug("io8", "ssm-io8,timer=off,timer-access=off,vi=none,arbitration=daisy,"
         "priority=A-------,code=1:1:0:0:1:1:1:1," PLUGS);
    for (int n = 1; n < 8; n++) {
        request(0x20, n);
    }
    step(100 * MS);
    assert_lines(0);

    /* A received character interrupts as well */
    request(0x20, 0);
    assert_hex(bus_acknowledge(0), 0xcf);
    out_slow(KDATA, 'c');
    withdraw(0x20, 0);
    assert_lines(0);
    step(FRAME_9600);
    assert_lines(INT);
    assert_hex(bus_acknowledge(0), 0xcf);
    assert_in(KDATA, 'c');
    assert_lines(0);
}

/* With all channels asking, serve them in this order for these codes */
static void serve_all(const char *order, const uint8_t *codes, unsigned lines)
{
    for (int n = 0; n < 8; n++) {
        request(0x20, n);
    }
    out(TIMER, 0);
    for (int i = 0; order[i]; i++) {
        assert_lines(lines);
        assert_hex(bus_acknowledge(0), codes[i]);
        withdraw(0x20, order[i] - 'A');
        out(TIMER, 0);
    }
    assert_lines(0);
    assert_hex(bus_acknowledge(0), 0xff);
}

/* 2.5.3 */
static void test_setup_8080(void)
{
    static const uint8_t codes[] = {
        0xdf, 0xdf, 0xdf, 0xdf, 0xd7, 0xd7, 0xd7, 0xd7
    };

    plug("io8", "ssm-io8,vi=none,arbitration=daisy,code=1:1:0:1:P2:1:1:1,"
         PLUGS);
    serve_all("ABCDEFGH", codes, INT);
    step(17 * MS);
    assert_hex(bus_acknowledge(0), 0xdf);
}

/* 2.5.4, which is the default */
static void test_setup_z80(void)
{
    static const uint8_t codes[] = {
        0x0e, 0x0c, 0x0a, 0x08, 0x06, 0x04, 0x02, 0x00
    };

    plug("io8", "ssm-io8," PLUGS);
    serve_all("ABCDEFGH", codes, INT | 0x01);
    step(17 * MS);
    assert_hex(bus_acknowledge(0), 0x0e);
}

/* 2.2.5.1 and 2.4.2 */
static void test_headers(void)
{
    static const uint8_t restarts[] = { 0xff, 0xf7, 0xe7, 0xd7, 0xcf, 0xc7 };
    static const uint8_t fixed[] = { 0x42, 0x42 };

    plug("io8", "ssm-io8,priority=HC-A-GBE,code=1:1:P2:P1:P0:1:1:1," PLUGS);
    serve_all("HCAGBE", restarts, INT | 0x01);
    unplug("io8");
    plug("io8", "ssm-io8,priority=------db,code=0x42," PLUGS);
    serve_all("DB", fixed, INT | 0x01);
}

/* 2.4.3 */
static void test_interrupt_lines(void)
{
    for (int vi = 0; vi < 8; vi++) {
        plug("io8", "ssm-io8,timer=off,vi=%d,int=%s,wire3=loopback", vi,
             vi % 2 ? "on" : "off");
        assert_lines(0);
        request(0x20, 3);
        assert_lines(1 << vi | (vi % 2 ? INT : 0));
        assert_hex(bus_acknowledge(0), 0x08);
        unplug("io8");
        assert_lines(0);
    }
}

/* Board i is at 0x20 * i, answers with 0x40 + i, and asks for service */
static void plug_asking(int i, const char *options)
{
    char id[] = { 'a' + i, '\0' };

    plug(id, "ssm-io8,base=%d,code=%d,timer=off,wire0=loopback,%s", 0x20 * i,
         0x40 + i, options);
    request(0x20 * i, 0);
}

/* 2.4.4.1 */
static void test_daisy_chain(void)
{
    plug_asking(0, "arbitration=daisy,vi=0");
    plug_asking(1, "arbitration=daisy,vi=1,daisy-in=a");
    plug_asking(2, "arbitration=daisy,vi=2,daisy-in=b");
    assert_lines(INT | 0x01);
    assert_hex(bus_acknowledge(0), 0x40);

    /* The disable passes through a board that wants nothing */
    withdraw(0x20, 0);
    assert_hex(bus_acknowledge(0), 0x40);
    withdraw(0x00, 0);
    assert_lines(INT | 0x04);
    assert_hex(bus_acknowledge(0), 0x42);
    request(0x20, 0);
    assert_lines(INT | 0x02);
    assert_hex(bus_acknowledge(0), 0x41);

    unplug("b");
    assert_lines(INT | 0x04);
    assert_hex(bus_acknowledge(0), 0x42);
}

/* 2.4.4.2, with the eight boards that it allows */
static void test_vi_arbitration(void)
{
    for (int i = 0; i < 8; i++) {
        g_autofree char *options = g_strdup_printf("vi=%d", i);

        plug_asking(i, options);
    }
    for (int i = 0; i < 8; i++) {
        assert_lines(INT | (0xff << i & 0xff));
        assert_hex(bus_acknowledge(5), 0x40 + i);
        withdraw(0x20 * i, 0);
    }
    assert_hex(bus_acknowledge(5), 0xff);
    unplug_all();

    /* A priority number that is not its line's, and another board's line */
    plug_asking(0, "vi=3,priority-number=5");
    assert_hex(bus_acknowledge(0), 0xff);
    plug_asking(1, "vi=7");
    assert_hex(bus_acknowledge(0), 0xff);
}

/* 2.4.4.3 */
static void test_address_arbitration(void)
{
    static const uint8_t codes[] = {
        0xff, 0x42, 0xff, 0xff, 0x41, 0xff, 0xff, 0x40
    };

    plug_asking(0, "arbitration=address,vi=0");
    plug_asking(1, "arbitration=address,vi=3");
    plug_asking(2, "arbitration=address,vi=3,priority-number=1");
    for (int level = 0; level < 8; level++) {
        assert_hex(bus_acknowledge(level), codes[level]);
    }
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    rig_add("/io8/example-driver", test_example_driver);
    rig_add("/io8/maskable-output", test_maskable_output);
    rig_add("/io8/self-test", test_self_test);
    rig_add("/io8/addresses", test_addresses);
    rig_add("/io8/straps", test_straps);
    rig_add("/io8/strap-defaults", test_strap_defaults);
    rig_add("/io8/timer", test_timer);
    rig_add("/io8/timer-jumpers", test_timer_jumpers);
    rig_add("/io8/setup-no-interrupts", test_setup_no_interrupts);
    rig_add("/io8/setup-console", test_setup_console);
    rig_add("/io8/setup-8080", test_setup_8080);
    rig_add("/io8/setup-z80", test_setup_z80);
    rig_add("/io8/headers", test_headers);
    rig_add("/io8/interrupt-lines", test_interrupt_lines);
    rig_add("/io8/daisy-chain", test_daisy_chain);
    rig_add("/io8/vi-arbitration", test_vi_arbitration);
    rig_add("/io8/address-arbitration", test_address_arbitration);
    return rig_run();
}
