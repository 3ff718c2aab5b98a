/*
 * The RS-485 bus: direction control, collisions, late readers and faults
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "uart.h"

/* Most tests use an IMS 480's four channels at 10000 baud: 100 us a bit */
#define IMS_DEVICE "ims-480,clock=1600000"
#define BIT_NS (100 * US)
#define FRAME (10 * BIT_NS)

#define A UART(IMS, 0)
#define B UART(IMS, 1)
#define C UART(IMS, 2)
#define D UART(IMS, 3)

#define LSR_ERRORS 0x1e
#define FRAMING 0x800
#define BREAK 0x1000
#define OVERRUN 0x200

static const char *const timings[] = { "paced", "exact", "turbo" };

static uint8_t base(Uart u)
{
    return 0x40 + 8 * u.channel;
}

static void set_rts(Uart u, bool on)
{
    out(base(u) + 4, on ? 0x03 : 0x01);
}

static void open_four(void)
{
    for (unsigned n = 0; n < 4; n++) {
        ins8250_setup(0x40 + 8 * n, 10, 0x03);
        set_rts(UART(IMS, n), false);
    }
}

/* A and B have these options, and C and D none */
static void plug_four(const char *options)
{
    plug("a", IMS_DEVICE ",wire0=rs485:x%s,wire1=rs485:x%s,wire2=rs485:x,"
         "wire3=rs485:x", options, options);
    open_four();
}

/* The character, with the line status register's errors above it */
static unsigned get(Uart u)
{
    uint8_t status = in(base(u) + 5);

    g_assert_true(status & 0x01);
    return (status & LSR_ERRORS) << 8 | in(base(u));
}

static void assert_collisions(const char *count)
{
    for (unsigned n = 0; n < 4; n++) {
        assert_line("a", n, "collisions", count);
    }
}

/* Each of the five boards talks, and the other four hear it on time */
static void every_chip(const char *timing)
{
    bool instant = !strcmp(timing, "turbo");

    rig_use(timing);
    for (int i = 0; i < UART_BOARDS; i++) {
        plug(uart_boards[i].type, "%s,wire1=rs485:x", uart_boards[i].type);
        uart_open(UART(i, 1));
    }
    for (int from = 0; from < UART_BOARDS; from++) {
        uart_put(UART(from, 1), 'a' + from);
        if (!instant) {
            step((from == IMS ? 1040000 : FRAME_9600) - 1);
            g_assert_false(uart_can_get(UART(from ? IO8 : IF3, 1)));
            step(1);
        }
        for (int to = 0; to < UART_BOARDS; to++) {
            if (to != from) {
                assert_hex(uart_get(UART(to, 1)), 'a' + from);
            }
        }
        g_assert_false(uart_can_get(UART(from, 1)));
    }
    assert_line("ssm-io8", 1, "far-end", "rs485:x");
    assert_line("ssm-io8", 1, "collisions", "0");
    unplug_all();
}

static void test_every_chip(void)
{
    for (int i = 0; i < ARRAY_SIZE(timings); i++) {
        every_chip(timings[i]);
    }
}

static void test_echo(void)
{
    for (int i = 0; i < ARRAY_SIZE(timings); i++) {
        rig_use(timings[i]);
        plug_four(",,echo");
        uart_put(A, 'e');
        step(FRAME);
        assert_hex(get(A), 'e');
        assert_hex(get(C), 'e');
        unplug("a");
    }
}

static void test_buses_are_apart(void)
{
    plug("a", IMS_DEVICE ",wire0=rs485:x,wire1=rs485:x,wire2=rs485:y,"
         "wire3=rs485:y");
    open_four();
    uart_put(A, 'x');
    uart_put(C, 'y');
    step(FRAME);
    assert_hex(get(B), 'x');
    assert_hex(get(D), 'y');
    assert_collisions("0");
}

static void test_a_reply_may_follow_at_once(void)
{
    plug_four("");
    uart_put(A, '?');
    step(FRAME);
    uart_put(B, '!');
    assert_hex(get(C), '?');
    step(FRAME);
    assert_hex(get(C), '!');
    assert_hex(get(A), '!');
    assert_collisions("0");
}

static void test_own_rate_and_format(void)
{
    plug_four("");
    ins8250_setup(base(C), 20, 0x03);
    ins8250_setup(base(D), 10, 0x1a);
    uart_put(A, 0x9a);
    step(FRAME);
    assert_hex(get(B), 0x9a);
    /* As 7E1, it has three ones and a parity bit */
    assert_hex(get(D), 0x1a);
    /* At half the rate: data bit 0 for the start, then 2, 4, 6 and marks */
    step(FRAME - 1);
    g_assert_false(uart_can_get(C));
    step(1);
    assert_hex(get(C), 0xfa);
}

static void test_rts_gates_the_driver(void)
{
    for (int i = 0; i < ARRAY_SIZE(timings); i++) {
        rig_use(timings[i]);
        plug_four(",,rts");
        uart_put(A, 'n');
        step(FRAME);
        g_assert_false(uart_can_get(C));

        /* Two idle drivers agree */
        set_rts(A, true);
        set_rts(B, true);
        set_rts(B, false);
        uart_put(A, 'y');
        step(FRAME);
        assert_hex(get(B), 'y');
        g_assert_false(uart_can_get(A));
        assert_collisions("0");
        unplug("a");
    }
}

static void test_rts_drops_early(void)
{
    plug_four(",,rts");
    set_rts(A, true);
    uart_put(A, 0x00);
    step(5 * BIT_NS);
    set_rts(A, false);
    step(5 * BIT_NS - 1);
    g_assert_false(uart_can_get(C));
    step(1);
    assert_hex(get(C), 0xf0);
    assert_collisions("0");
}

static void test_rts_rises_late(void)
{
    plug_four(",,rts");
    uart_put(A, 0x0f);
    step(2 * BIT_NS);
    set_rts(A, true);
    /* Data bit 4 is taken for the start bit */
    step(13 * BIT_NS);
    assert_hex(get(C), 0xf8);
}

static void test_rts_drops_late(void)
{
    for (int i = 0; i < ARRAY_SIZE(timings); i++) {
        rig_use(timings[i]);
        plug_four(",,rts");
        set_rts(A, true);
        uart_put(C, 0x41);
        step(FRAME);
        assert_hex(get(D), FRAMING | 0xbe);
        g_assert_false(uart_can_get(A));
        assert_collisions("1");

        set_rts(A, false);
        step(FRAME);
        uart_put(C, 0x41);
        step(FRAME);
        assert_hex(get(A), 0x41);
        assert_hex(get(D), 0x41);
        assert_collisions("1");
        unplug("a");
    }
}

/* The modem header leads the chip's DTR to the connector's RTS */
static void test_scp_modem_header(void)
{
    plug("a", "scp-multiport,header0=modem,wire0=rs485:x,,rts,wire1=rs485:x");
    uart_open(UART(SCP, 0));
    uart_open(UART(SCP, 1));
    out_slow(0x61, 0x07);
    uart_put(UART(SCP, 0), 'm');
    step(FRAME_9600);
    assert_hex(uart_get(UART(SCP, 1)), 'm');
}

/* Not even two talkers who say the same get through, nor look like a break */
static void test_collision(void)
{
    plug_four(",,echo");
    for (unsigned ch = 0; ch < 256; ch += 15) {
        unsigned garbage = FRAMING | (ch ^ 0xff) | 0x12;

        uart_put(A, ch);
        uart_put(B, ch);
        step(2 * FRAME);
        for (unsigned n = 0; n < 4; n++) {
            assert_hex(get(UART(IMS, n)), garbage);
            g_assert_false(uart_can_get(UART(IMS, n)));
        }
    }
    assert_collisions("18");
}

static void test_collision_in_mid_frame(void)
{
    plug_four("");
    uart_put(A, 0x00);
    step(5 * BIT_NS);
    uart_put(B, 0x00);
    step(5 * BIT_NS);
    assert_hex(get(C), FRAMING | 0xf0);
    assert_hex(get(D), FRAMING | 0xf0);
    step(2 * FRAME);
    assert_collisions("1");
}

static void test_a_long_collision_counts_once(void)
{
    plug_four("");
    for (int i = 0; i < 2; i++) {
        uart_put(A, 'a');
        uart_put(B, 'b');
    }
    step(3 * FRAME);
    assert_collisions("1");
}

static void test_break(void)
{
    for (int i = 0; i < ARRAY_SIZE(timings); i++) {
        rig_use(timings[i]);
        plug_four("");
        uart_break(A, true);
        step(3 * FRAME);
        assert_hex(get(C), BREAK | FRAMING);
        assert_collisions("0");
        uart_put(B, 'b');
        step(FRAME);
        assert_collisions("1");
        uart_break(A, false);
        uart_put(A, 'a');
        step(FRAME);
        assert_hex(get(C), 'a');
        assert_line("a", 0, "breaks", "0");
        unplug("a");
    }
}

/* A talks, and only B listens. Each character must come on time. */
static void stream(unsigned count, int64_t frame_ns)
{
    for (unsigned i = 0; i < count; i++) {
        out(base(A), i);
        step(frame_ns);
        assert_in(base(B), i & 0xff);
    }
}

static void test_late_reader(void)
{
    plug_four("");
    stream(100, FRAME);
    for (unsigned i = 0; i < 100; i++) {
        assert_hex(get(C), i);
    }
    unplug("a");

    rig_use("exact");
    plug_four("");
    stream(100, FRAME);
    assert_hex(get(C), OVERRUN | 99);
}

static void test_no_reader(void)
{
    rig_use("turbo");
    plug_four("");
    stream(4200, 0);
    assert_line("a", 2, "overruns", "4199");
    /* It has no stale characters to work through */
    assert_hex(get(C), OVERRUN | (4199 & 0xff));
    stream(2, 0);
    assert_hex(get(C), 0);
    assert_hex(get(C), 1);
}

/* Senders wait for a reader that is slow, until it seems to have gone */
static void test_slow_reader(void)
{
    /* The chip, the line, and a backlog that is nearly full */
    const unsigned room = 1 + 16 + 4032;

    rig_use("turbo");
    plug_four("");
    in(base(C));
    stream(room, 0);
    uart_put(A, 'x');
    step(250 * MS - 1);
    g_assert_false(uart_can_get(B));
    assert_hex(get(C), 0);
    assert_hex(get(B), 'x');

    uart_put(A, 'y');
    step(250 * MS - 1);
    g_assert_false(uart_can_get(B));
    step(1);
    assert_hex(get(B), 'y');
    assert_line("a", 2, "overruns", "0");
}

static void test_faults_hit_one_station(void)
{
    plug_four("");
    line_set("a", 1, "inject", "'framing-error'");
    line_set("a", 2, "inject", "'drop'");
    uart_put(A, 'f');
    step(FRAME);
    assert_hex(get(B), FRAMING | 'f');
    g_assert_false(uart_can_get(C));
    assert_hex(get(D), 'f');
}

/* What @to makes of 40 characters from A, with noise at station @noisy */
static char *through_noise(const char *timing, unsigned noisy, Uart to)
{
    GString *text = g_string_new("");

    rig_use(timing);
    plug_four("");
    line_set("a", noisy, "noise", "0.05");
    for (int i = 0; i < 40; i++) {
        uart_put(A, 'n');
        step(FRAME);
        while (uart_can_get(to)) {
            g_string_append_printf(text, "%02x", in(base(to)));
        }
    }
    unplug("a");
    return g_string_free(text, false);
}

static void test_noise(void)
{
    g_autofree char *clean = through_noise("paced", 1, C);
    g_autofree char *heard = through_noise("paced", 1, B);
    g_autofree char *sent = through_noise("paced", 0, B);
    g_autofree char *again = through_noise("turbo", 0, C);

    g_assert_true(g_regex_match_simple("^(6e){40}$", clean, 0, 0));
    g_assert_cmpstr(heard, !=, clean);
    g_assert_cmpstr(sent, !=, clean);
    g_assert_cmpstr(again, ==, sent);
}

static void test_pull(void)
{
    plug_four(",,rts");
    assert_hex(in(base(A) + 6) & 0xf0, 0xb0);
    set_rts(A, true);
    line_set("a", 0, "plugged", "false");
    line_set("a", 1, "plugged", "false");
    assert_hex(in(base(A) + 6) & 0xf0, 0x00);
    uart_put(A, 'a');
    uart_put(C, 'c');
    step(FRAME);
    g_assert_false(uart_can_get(B));
    assert_hex(get(D), 'c');

    line_set("a", 0, "plugged", "true");
    uart_put(A, 0x00);
    step(3 * BIT_NS);
    line_set("a", 0, "plugged", "false");
    step(7 * BIT_NS);
    assert_hex(get(D), 0xfc);
    assert_collisions("0");
}

static void test_hot_plug(void)
{
    plug_four("");
    plug("b", "heath-wh8-47,wire0=rs485:x");
    ins8250_setup(0350, 12, 0x03);
    uart_put(UART(HEATH, 0), 0x00);
    step(3 * BIT_NS);
    unplug("b");
    step(7 * BIT_NS);
    assert_hex(get(A), 0xfc);
}

static void test_refusals(void)
{
    assert_says(try_plug("a", "ims-480,wire0=rs485:"), "the bus needs a name");
    assert_says(try_plug("a", "ims-480,wire0=rs485:x,,dtr"),
                "options are rts and echo, not 'dtr'");
    assert_says(try_plug("a", "ims-480,wire0=a.1,wire1=rs485:x"),
                "a.1 is wired twice: it already goes to rs485:x");

    for (unsigned i = 0; i < 4; i++) {
        g_autoptr(GString) wires = g_string_new("");
        g_autofree char *id = g_strdup_printf("b%u", i);

        for (unsigned n = !i; n < 8; n++) {
            g_string_append_printf(wires, ",wire%u=rs485:x", n);
        }
        plug(id, "compupro-if3,users=%u%s", 8 * i, wires->str);
    }
    assert_says(try_plug("a", "ims-480,wire0=b1.0"), "b1.0 is wired twice");
    assert_says(try_plug("a", "ims-480,wire0=rs485:x,wire1=rs485:x"),
                "no room for a.1 on the bus 'x', which takes 32 stations");
    plug("a", "ims-480,wire0=rs485:x,wire1=rs485:y");
}

/* The times at which rxd changes in C's recording, in us from its start */
static void test_recording(void)
{
    g_autofree char *path = g_strdup_printf("%s/rs485-%d.vcd", g_get_tmp_dir(),
                                            getpid());
    g_autofree char *quoted = g_strdup_printf("'%s'", path);
    g_autofree char *text = NULL;

    plug_four(",,rts");
    line_set("a", 2, "record", quoted);
    uart_put(A, 0x0c);
    step(250 * US);
    set_rts(A, true);
    step(400 * US);
    set_rts(A, false);
    step(FRAME);
    line_set("a", 2, "record", "''");
    g_assert_true(g_file_get_contents(path, &text, NULL, NULL));
    unlink(path);
    assert_says(g_strdup(text), "\n#1250\n0b\n#1300\n1b\n#1500\n0b\n#1650\n1b\n"
                "#3650\n");
}

/* A backlog, collisions and noise. Returns all that C and D then read. */
static char *eventful(bool migrate)
{
    const char *args = "-device s100-isa,id=paced -device " IMS_DEVICE ",id=a,"
        "wire0=rs485:x,wire1=rs485:x,wire2=rs485:x,wire3=rs485:x";
    GString *text = g_string_new("");

    rig_launch("%s", args);
    open_four();
    stream(30, FRAME);
    line_set("a", 0, "noise", "0.2");
    for (int i = 0; i < 12; i++) {
        if (i == 1) {
            uart_put(B, 'b');
        } else if (i % 3 == 0) {
            uart_put(A, 'a');
        }
        step(4 * BIT_NS);
        if (migrate && (i < 3 || i == 6)) {
            rig_migrate(args);
        }
    }
    step(2 * FRAME);
    assert_collisions("2");
    for (unsigned n = 2; n < 4; n++) {
        while (uart_can_get(UART(IMS, n))) {
            g_string_append_printf(text, "%x ", in(0x40 + 8 * n));
        }
        g_string_append(text, line_get("a", n, "framing-errors"));
    }
    return g_string_free(text, false);
}

static void test_migration(void)
{
    g_autofree char *undisturbed = eventful(false);
    g_autofree char *migrated = eventful(true);

    g_assert_nonnull(strstr(undisturbed, " 1c 1d "));
    g_assert_cmpstr(migrated, ==, undisturbed);
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    rig_add("/rs485/every-chip", test_every_chip);
    rig_add("/rs485/echo", test_echo);
    rig_add("/rs485/buses-are-apart", test_buses_are_apart);
    rig_add("/rs485/reply-at-once", test_a_reply_may_follow_at_once);
    rig_add("/rs485/own-rate-and-format", test_own_rate_and_format);
    rig_add("/rs485/rts/gates-the-driver", test_rts_gates_the_driver);
    rig_add("/rs485/rts/drops-early", test_rts_drops_early);
    rig_add("/rs485/rts/rises-late", test_rts_rises_late);
    rig_add("/rs485/rts/drops-late", test_rts_drops_late);
    rig_add("/rs485/rts/scp-modem-header", test_scp_modem_header);
    rig_add("/rs485/collision/same-data", test_collision);
    rig_add("/rs485/collision/mid-frame", test_collision_in_mid_frame);
    rig_add("/rs485/collision/counts-once", test_a_long_collision_counts_once);
    rig_add("/rs485/break", test_break);
    rig_add("/rs485/reader/late", test_late_reader);
    rig_add("/rs485/reader/none", test_no_reader);
    rig_add("/rs485/reader/slow", test_slow_reader);
    rig_add("/rs485/faults", test_faults_hit_one_station);
    rig_add("/rs485/noise", test_noise);
    rig_add("/rs485/pull", test_pull);
    rig_add("/rs485/hot-plug", test_hot_plug);
    rig_add("/rs485/refusals", test_refusals);
    rig_add("/rs485/recording", test_recording);
    rig_add("/rs485/migration", test_migration);
    return rig_run();
}
