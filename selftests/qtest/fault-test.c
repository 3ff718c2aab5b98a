/*
 * Aimed faults, skew and inversion, on every chip and on a bus
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "uart.h"

#define SENDER   UART(board, 0)
#define RECEIVER UART(board, 1)

static const char *const wirings[] = {
    "wire0=a.1", "wire0=rs485:x,wire1=rs485:x"
};

static int board;

/* Run @test with each board, timing and wiring. Channel 1 receives. */
static void everywhere(void (*test)(void))
{
    static const char *const timings[] = { "paced", "exact", "turbo" };

    for (int i = 0; i < ARRAY_SIZE(timings) * ARRAY_SIZE(wirings); i++) {
        for (board = 0; board < UART_BOARDS; board++) {
            g_test_message("%s, %s, %s", uart_boards[board].type,
                           timings[i / 2], wirings[i % 2]);
            rig_use(timings[i / 2]);
            plug("a", "%s,%s", uart_boards[board].type, wirings[i % 2]);
            uart_open(SENDER);
            uart_open(RECEIVER);
            test();
            unplug("a");
        }
    }
}

static void inject(const char *fault)
{
    g_autofree char *json = g_strdup_printf("'%s'", fault);

    line_set("a", 1, "inject", json);
}

/* Send @text with no gaps, and return what comes, with a NUL as '_' */
static const char *stream(const char *text)
{
    static char got[64];
    int n = 0;

    for (int idle = 0; idle < 9; idle += !*text) {
        if (*text && uart_can_put(SENDER)) {
            uart_put(SENDER, *text++);
        }
        step(500 * US);
        while (uart_can_get(RECEIVER)) {
            g_assert_cmpint(n, <, sizeof(got) - 1);
            got[n++] = uart_get(RECEIVER) ?: '_';
        }
    }
    got[n] = '\0';
    return got;
}

#define assert_stream(_sent, _got) g_assert_cmpstr(stream(_sent), ==, _got)

/* Each counts the characters as they came, whatever the others do to them */
static void several(void)
{
    inject("drop 2 after=1");
    inject("flip 0x20 2 match=6364 after=1");
    inject("framing-error match=61 nth=2");
    inject("overrun match=66 after=4");
    assert_stream("abc", "a");
    assert_line("a", 1, "faults", "[\"flip 0x20 2 match=6364 after=1\", "
                "\"framing-error match=61\", \"overrun match=66 after=4\"]");
    assert_stream("defga", "deFGa");
    assert_line("a", 1, "framing-errors", "0");
    assert_stream("xyzb", "xyb");
    assert_line("a", 1, "framing-errors", "1");
    assert_line("a", 1, "overruns", "1");
    assert_line("a", 1, "dropped", "2");
    assert_line("a", 1, "faults", "[]");
    assert_line("a", 1, "uninjected-errors", "0");
}

static void test_several(void)
{
    everywhere(several);
}

static void between_characters(void)
{
    inject("pull after=3");
    assert_stream("abcd", "abc");
    assert_line("a", 1, "plugged", "false");
    line_set("a", 1, "plugged", "true");
    stream("");

    inject("remove match=62");
    stream("a");
    assert_line("a", 1, "inserted", "true");
    stream("b");
    assert_line("a", 1, "inserted", "false");

    inject("break after=2");
    assert_stream("abcd", "ab_cd");
}

static void test_between_characters(void)
{
    everywhere(between_characters);
}

static void plug_pair(const char *wires)
{
    board = HEATH;
    plug("a", "heath-wh8-47,%s", wires);
    uart_open(SENDER);
    uart_open(RECEIVER);
}

static void test_matches(void)
{
    plug_pair(wirings[0]);
    /* A match may begin inside a near miss, but not before the injection */
    inject("drop after=99");
    stream("aa");
    inject("drop match=616162");
    assert_stream("b.aaab.!", "b.aaab!");
    /* Matches do not overlap */
    inject("drop match=6161 nth=2");
    assert_stream("aaaa.!", "aaaa!");

    line_set("a", 1, "clear", "true");
    assert_line("a", 1, "faults", "[]");
}

static void test_flip_keeps_parity(void)
{
    plug_pair(wirings[0]);
    ins8250_setup(0350, 12, 0x1a);
    ins8250_setup(0340, 12, 0x1a);
    inject("flip 1");
    inject("parity-error after=2");
    assert_stream("bb", "cb");
    assert_line("a", 1, "parity-errors", "0");
    assert_stream("b", "b");
    assert_line("a", 1, "parity-errors", "1");
}

static void skew(void)
{
    for (int n = 0; n < 2; n++) {
        line_set("a", n, "skew", "2");
        assert_stream("UU", "UU");
        line_set("a", n, "skew", "-2");
        assert_stream("UU", "UU");
        /* The receiver takes the stop bit for data bit 7 */
        line_set("a", n, "skew", n ? "-6" : "6");
        assert_stream("U", "\xd5");
        line_set("a", n, "skew", "0");
    }
    assert_line("a", 1, "uninjected-errors", "0");
}

static void test_skew(void)
{
    everywhere(skew);
}

static void invert(void)
{
    /* An idle line reads as a break */
    line_set("a", 1, "invert", "true");
    assert_stream("", "_");
    /* Data bit 0 is taken for the start bit, and the rest come inverted */
    g_assert_cmphex((uint8_t)stream("\x31")[0], ==, 0x67);

    line_set("a", 0, "invert", "true");
    stream("");
    assert_stream("ok", "ok");
    assert_line("a", 1, "uninjected-errors", "0");
}

static void test_invert(void)
{
    everywhere(invert);
}

static void test_uninjected_errors(void)
{
    plug_pair(wirings[0]);
    ins8250_setup(0350, 12, 0x1b);
    ins8250_setup(0340, 12, 0x0b);
    assert_stream("ab", "ab");
    assert_line("a", 1, "uninjected-errors", "2");

    /* With noise on the line, any error may be its doing */
    line_set("a", 0, "noise", "0.1");
    stream("abcdef");
    assert_line("a", 1, "uninjected-errors", "2");
}

static void test_held_back(void)
{
    plug_pair(wirings[0]);
    uart_put(SENDER, 'a');
    uart_put(SENDER, 'b');
    step(2 * FRAME_9600 + 500 * MS);
    assert_line("a", 1, "held-back", "0.5");
    assert_line("a", 0, "held-back", "0");

    /* With RTS off, the receiver has asked for it */
    out(0344, 0x01);
    step(100 * MS);
    out(0344, 0x03);
    step(250 * MS);
    uart_get(RECEIVER);
    step(100 * MS);
    assert_line("a", 1, "held-back", "0.75");
}

static void test_migration(void)
{
    const char *args = "-device s100-isa,id=paced "
                       "-device heath-wh8-47,id=a,wire0=a.1";
    g_autofree char *status = NULL, *log = NULL;

    rig_launch("%s", args);
    board = HEATH;
    uart_open(SENDER);
    uart_open(RECEIVER);
    line_set("a", 0, "invert", "true");
    line_set("a", 1, "invert", "true");
    line_set("a", 1, "skew", "1.5");
    inject("flip 0x20 match=6263 after=1");
    assert_stream("ab", "ab");
    status = g_strdup(line_get("a", 1, "status"));
    log = g_strdup(line_get("a", 1, "log"));

    rig_migrate(args);
    assert_line("a", 1, "status", status);
    assert_line("a", 1, "log", log);
    assert_stream("cdef", "cdEf");
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    rig_add("/fault/several", test_several);
    rig_add("/fault/between-characters", test_between_characters);
    rig_add("/fault/matches", test_matches);
    rig_add("/fault/flip-keeps-parity", test_flip_keeps_parity);
    rig_add("/fault/skew", test_skew);
    rig_add("/fault/invert", test_invert);
    rig_add("/fault/uninjected-errors", test_uninjected_errors);
    rig_add("/fault/held-back", test_held_back);
    rig_add("/fault/migration", test_migration);
    return rig_run();
}
