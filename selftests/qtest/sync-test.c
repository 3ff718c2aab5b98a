/*
 * Synchronous mode, on the 8251A and the 2651
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "uart.h"

#define USER6   UART(IF3, 6)
#define USER7   UART(IF3, 7)
#define H       UART(IO8, 7)

#define H_STAT  0x2e
#define H_DATA  0x2f

/* Eight bits at 4800 baud, which is the 16x clock of the IO8's 300 strap */
#define CHAR_NS 1666667

/* Mode register 2 for that rate */
#define INTERNAL 0x3c
#define EXTERNAL 0x0c

/*
 * Keep @from supplied with the bytes in @hex for @chars character times, and
 * return what @to has received.
 */
static const char *stream(Uart from, Uart to, const char *hex, int chars)
{
    static char text[256];
    char *end = text;

    for (int i = 0; i <= 4 * chars; i++) {
        if (*hex && uart_can_put(from)) {
            uart_put(from, g_ascii_strtoull(hex, (char **)&hex, 16));
        }
        step(CHAR_NS / 4);
        if (uart_can_get(to)) {
            end += sprintf(end, " %02x", uart_get(to));
        }
    }
    return end == text ? "" : text + 1;
}

#define assert_stream(_from, _to, _hex, _chars, _expected) \
    g_assert_cmpstr(stream(_from, _to, _hex, _chars), ==, _expected)

/* SYN1 is 16H, SYN2 32H and DLE 10H */
static void open_2651(int user, uint8_t mode1, uint8_t mode2, uint8_t command)
{
    scn2651_setup(0x10, user, mode1, mode2, 0x00);
    /* A read of the command register takes the pointer back to SYN1 */
    out(0x11, 0xee);
    in(0x13);
    out(0x11, 0x16);
    out(0x11, 0x32);
    out(0x11, 0x10);
    out(0x13, command);
}

static void open_8251a(uint8_t mode)
{
    out_slow(H_STAT, mode);
    out_slow(H_STAT, 0x16);
    if (!(mode & 0x80)) {
        out_slow(H_STAT, 0x32);
    }
    out_slow(H_STAT, 0xb7);
}

static void start_2651(uint8_t mode1, uint8_t command6)
{
    unplug_all();
    plug("if3", "compupro-if3,wire6=if3.7");
    open_2651(6, mode1, EXTERNAL, command6);
    open_2651(7, mode1, INTERNAL, 0x27);
}

static void start_8251a(uint8_t mode)
{
    unplug_all();
    plug("io8", "ssm-io8,baud7=300,wire7=loopback");
    open_8251a(mode);
}

/* The Interfacer 3 manual's synchronous test program */
static void run_if3_program(void)
{
    plug("if3", "compupro-if3,wire6=if3.7");
    out(0x14, 0xff);
    out(0x15, 0xff);
    for (int user = 6; user <= 7; user++) {
        out(0x17, user);
        out(0x12, 0x8c);
        out(0x12, user == 6 ? 0x0f : 0x3f);
        out(0x11, 0xa5);
        out(0x13, 0x67);
        out(0x10, 0xa5);
    }
    assert_line("if3", 6, "rate", "19800");

    for (const char *key = "Sync!"; *key; key++) {
        step(*key * 37 * US);
        out(0x17, 6);
        poll_port(0x11, 0x01);
        out(0x10, *key);
        out(0x17, 7);
        poll_port(0x11, 0x02);
        assert_in(0x10, *key);
        poll_port(0x11, 0x01);
        out(0x10, *key);
        out(0x17, 6);
        poll_port(0x11, 0x02);
        assert_in(0x10, *key);
    }
}

static void test_if3_program(void)
{
    run_if3_program();
    rig_use("exact");
    unplug_all();
    run_if3_program();
    rig_use("turbo");
    unplug_all();
    run_if3_program();
}

static void test_2651_single(void)
{
    start_2651(0x8c, 0x27);
    assert_stream(USER7, USER6, "", 3, "");
    assert_stream(USER7, USER6, "55 55 16 41 42", 7, "41 42 16 16");

    /* Fill sets TxEMT, and SYN detect lasts for one read */
    out(0x17, 7);
    assert_in(0x11, 0xc5);
    step(CHAR_NS);
    out(0x17, 6);
    assert_in(0x11, 0xe3);
    assert_in(0x11, 0xc3);
}

static void test_2651_double(void)
{
    start_2651(0x0c, 0x27);
    assert_stream(USER7, USER6, "16 55 32 16 32 41", 8, "41 16 32");

    /* A pair that has begun is finished first */
    assert_stream(USER7, USER6, "42", 5, "16 32 42 16 32");
}

static void test_2651_stripping(void)
{
    start_2651(0x8c, 0x67);
    assert_stream(USER7, USER6, "16 41 16 16 32 10", 12, "41 32 10");
    start_2651(0x0c, 0x67);
    assert_stream(USER7, USER6, "16 32 41 16 32 32 16 42", 12, "41 32 42");
    start_2651(0x0c, 0x67);
    assert_stream(USER7, USER6, "16 32 41 16 16 42 16 16 32 16 16 16 32 43", 18,
                  "41 16 42 16 32 16 43");
    start_2651(0xcc, 0x67);
    assert_stream(USER7, USER6, "16 41 10 10 16 10 16 42", 12, "41 10 16 42");
}

static void test_2651_transparent(void)
{
    start_2651(0x4c, 0x27);
    assert_stream(USER7, USER6, "16 32 10 10 41", 9, "10 10 41 10 16 10 16");

    /* Send DLE puts one ahead of a character */
    out(0x17, 7);
    out(0x13, 0x2f);
    assert_stream(USER7, USER6, "02", 6, "10 16 10 02 10 16");
}

static void test_2651_dle_detect(void)
{
    static const struct {
        uint8_t mode1;
        const char *sent;
        uint8_t detect;
    } rows[] = {
        { 0xcc, "16 10 02 41", 0x08 }, { 0xcc, "16 10 10 41", 0x08 },
        { 0xcc, "16 10 16 41", 0x08 }, { 0xcc, "16 41 16 41", 0 },
        /* Not transparent, and then seven bits with parity */
        { 0x8c, "16 10 02 41", 0 }, { 0xf8, "16 10 02 41", 0 },
    };

    for (int i = 0; i < 2 * ARRAY_SIZE(rows); i++) {
        uint8_t command = i % 2 ? 0x67 : 0x27;

        start_2651(rows[i / 2].mode1, command);
        stream(USER7, USER6, rows[i / 2].sent, 4);
        assert_hex(in(0x11) & 0x08, rows[i / 2].detect);
        out(0x13, command | 0x10);
        assert_hex(in(0x11) & 0x08, 0);
    }
}

static void test_2651_syn_detect(void)
{
    /* An error reset leaves it for the next read of the status */
    start_2651(0x8c, 0x27);
    uart_put(USER7, 0x16);
    step(4 * CHAR_NS);
    out(0x17, 6);
    in(0x10);
    out(0x13, 0x37);
    assert_hex(in(0x11) & 0x38, 0x20);
    assert_hex(in(0x11) & 0x38, 0);

    /* Disabling the receiver clears it too */
    in(0x10);
    step(2 * CHAR_NS);
    out(0x13, 0x23);
    assert_hex(in(0x11) & 0x38, 0);
}

static void test_2651_hunt(void)
{
    /* The receiver hunts afresh when it is enabled */
    start_2651(0x8c, 0x27);
    assert_stream(USER7, USER6, "16 41 55", 2, "41");
    out(0x13, 0x23);
    out(0x13, 0x27);
    assert_stream(USER7, USER6, "55 16 42", 4, "42");

    /* With the sender off, the marking line reads as characters */
    out(0x17, 7);
    out(0x13, 0x26);
    assert_stream(USER7, USER6, "", 3, "16 ff ff");
}

static void test_2651_parity(void)
{
    start_2651(0xb8, 0x27);
    assert_stream(USER7, USER6, "16 41 c3", 3, "41 43");
    assert_hex(in(0x11) & 0x08, 0);
    line_set("if3", 6, "inject", "'parity-error'");
    stream(USER7, USER6, "", 2);
    assert_hex(in(0x11) & 0x08, 0x08);
}

static void test_2651_clocks(void)
{
    static const char *const rates[] = { "4800", "4800", "300", "75" };

    /* The factor divides an external clock, and the pin gives out 1x */
    plug("if3", "compupro-if3,wire6=if3.7");
    open_2651(7, 0x8c, INTERNAL, 0x27);
    for (int factor = 0; factor < 4; factor++) {
        open_2651(6, 0x4c + factor, EXTERNAL, 0x27);
        assert_line("if3", 6, "rate", rates[factor]);
    }

    /* The jumpers the other way round, and then both ends on their own */
    unplug_all();
    plug("if3", "compupro-if3,wire6=if3.7,txc6=out,rxc6=out,txc7=in,rxc7=in");
    open_2651(7, 0x8c, EXTERNAL, 0x67);
    open_2651(6, 0x8c, INTERNAL, 0x67);
    assert_stream(USER7, USER6, "16 41", 4, "41");
    open_2651(7, 0x8c, INTERNAL, 0x67);
    assert_stream(USER6, USER7, "16 42", 4, "42");

    /* With no clock, nothing moves */
    unplug_all();
    plug("if3", "compupro-if3,wire6=if3.7,txc7=none,rxc7=none");
    open_2651(6, 0x8c, EXTERNAL, 0x27);
    open_2651(7, 0x8c, INTERNAL, 0x27);
    assert_stream(USER7, USER6, "16 41", 4, "");
    assert_stream(USER6, USER7, "16 41", 4, "");
}

static void test_8251a_single(void)
{
    start_8251a(0x8c);
    assert_line("io8", 7, "format", "8N sync");
    assert_stream(H, H, "", 3, "");
    assert_stream(H, H, "55 16 41 42", 6, "41 42 16 16");

    /* TxEMPTY stays high during fill, which sets SYNDET once more */
    step(CHAR_NS);
    assert_in(H_STAT, 0xc7);
    assert_in(H_STAT, 0x87);
}

static void test_8251a_double(void)
{
    start_8251a(0x0c);
    assert_stream(H, H, "16 55 32 16 32 41", 8, "41 16 32");
    assert_stream(H, H, "42", 5, "16 32 42 16 32");
}

static void test_8251a_syndet(void)
{
    start_8251a(0x0c);
    out_slow(H_DATA, 0x16);
    out_slow(H_DATA, 0x32);
    step(CHAR_NS);
    assert_in(H_STAT, 0x81);
    step(CHAR_NS);
    assert_in(H_STAT, 0xc5);
    assert_in(H_STAT, 0x85);
}

static void test_8251a_hunt(void)
{
    start_8251a(0x8c);
    assert_stream(H, H, "16 41 55", 2, "41");
    out_slow(H_STAT, 0xa7);
    assert_stream(H, H, "55 16 42", 4, "42");

    /* No board drives SYNDET, so a wait for external sync never ends */
    start_8251a(0xcc);
    assert_stream(H, H, "16 16 41", 5, "");
}

/* Each board in turn supplies the clocks */
static void test_io8_to_if3(void)
{
    plug("if3", "compupro-if3");
    plug("io8", "ssm-io8,baud7=300,wire7=if3.6");
    open_2651(6, 0x0c, EXTERNAL, 0x67);
    open_8251a(0x0c);
    assert_stream(USER6, H, "16 32 49 46", 6, "49 46 16 32");
    unplug("io8");

    plug("io8", "ssm-io8,txc-in7=on,rxc-in7=on,wire7=if3.7");
    open_8251a(0x0c);
    assert_line("io8", 7, "rate", "0");
    open_2651(7, 0x0c, INTERNAL, 0x67);
    assert_stream(H, USER7, "16 32 49 4f", 8, "49 4f");
    assert_stream(USER7, H, "16 32 33", 3, "33");
}

/* The sender's characters are only a carrier for the bits */
static void test_bit_offsets(void)
{
    for (int i = 0; i < 32; i++) {
        int offset = i % 8, single = i & 8, to_io8 = i & 16;
        uint64_t bits = single ? 0xffa5c34116 : 0xa5c3413216;
        uint8_t mode = single ? 0x8c : 0x0c;
        g_autoptr(GString) hex = g_string_new("");

        bits = bits << offset | ((1 << offset) - 1);
        for (int n = 0; n < 6; n++) {
            g_string_append_printf(hex, " %x", (uint8_t)(bits >> 8 * n));
        }
        plug("if3", "compupro-if3");
        plug("io8", "ssm-io8,baud7=300,wire7=if3.6");
        open_2651(6, mode, EXTERNAL, 0x27);
        open_8251a(mode);
        assert_stream(to_io8 ? USER6 : H, to_io8 ? H : USER6, hex->str,
                      4 + !single + !!offset, "41 c3 a5");
        unplug_all();
    }
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    rig_add("/sync/if3-program", test_if3_program);
    rig_add("/sync/2651-single", test_2651_single);
    rig_add("/sync/2651-double", test_2651_double);
    rig_add("/sync/2651-stripping", test_2651_stripping);
    rig_add("/sync/2651-transparent", test_2651_transparent);
    rig_add("/sync/2651-dle-detect", test_2651_dle_detect);
    rig_add("/sync/2651-syn-detect", test_2651_syn_detect);
    rig_add("/sync/2651-hunt", test_2651_hunt);
    rig_add("/sync/2651-parity", test_2651_parity);
    rig_add("/sync/2651-clocks", test_2651_clocks);
    rig_add("/sync/8251a-single", test_8251a_single);
    rig_add("/sync/8251a-double", test_8251a_double);
    rig_add("/sync/8251a-syndet", test_8251a_syndet);
    rig_add("/sync/8251a-hunt", test_8251a_hunt);
    rig_add("/sync/io8-to-if3", test_io8_to_if3);
    rig_add("/sync/bit-offsets", test_bit_offsets);
    return rig_run();
}
