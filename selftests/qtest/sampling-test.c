/*
 * Any two formats and rates, against a plain bit-by-bit receiver
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "uart.h"

/*
 * Lines 0 and 1 of an IMS 480. A tick is eight periods of its 2 MHz clock, so
 * half a bit is as many ticks as the divisor, and no time needs rounding.
 */
#define SENDER      0x40
#define RECEIVER    0x48
#define TICK_NS     4000

#define CHARS       6
#define MAX_DIVISOR 256

#define PE 0x04
#define FE 0x08
#define BI 0x10

typedef struct Format {
    int divisor;
    uint8_t lcr;
} Format;

typedef struct Case {
    Format tx;
    Format rx;
    uint8_t data[CHARS];
    int start[CHARS];
    int break_on;
    int break_off;
    GByteArray *wave;       /* the level in each tick */
} Case;

static GRand *rng;

/* From @first to @last */
static int pick(int first, int last)
{
    return g_rand_int_range(rng, first, last + 1);
}

static int data_bits(Format f)
{
    return 5 + (f.lcr & 3);
}

static bool has_parity(Format f)
{
    return f.lcr & 0x08;
}

static bool parity(Format f, unsigned data)
{
    bool bit = !(f.lcr & 0x10);

    for (int i = 0; i < data_bits(f) && !(f.lcr & 0x20); i++) {
        bit ^= data >> i & 1;
    }
    return bit;
}

static void hold(Case *c, uint8_t level, int ticks)
{
    while (ticks--) {
        g_byte_array_append(c->wave, &level, 1);
    }
}

static void draw_frame(Case *c, uint8_t data)
{
    int half = c->tx.divisor;

    hold(c, 0, 2 * half);
    for (int i = 0; i < data_bits(c->tx); i++) {
        hold(c, data >> i & 1, 2 * half);
    }
    if (has_parity(c->tx)) {
        hold(c, parity(c->tx, data), 2 * half);
    }
    hold(c, 1, half * (!(c->tx.lcr & 4) ? 2 : c->tx.lcr & 3 ? 4 : 3));
}

static int random_divisor(void)
{
    return pick(1, MAX_DIVISOR >> pick(0, 4));
}

/* Edges that coincide are the hard cases, and chance alone seldom gives one */
static int random_tick(const Case *c)
{
    int start = c->start[pick(0, CHARS - 1)];
    int tick;

    switch (pick(0, 3)) {
    case 0:
        return start;
    case 1:
        tick = start + pick(0, 24) * c->tx.divisor;
        break;
    case 2:
        tick = start + pick(0, 48) * c->rx.divisor;
        break;
    default:
        tick = pick(0, c->wave->len);
    }
    return MIN(tick, c->wave->len);
}

/* The same rate, a rate that is nearly the same, or any other */
static Case random_case(void)
{
    Case c = { .wave = g_byte_array_new(), .break_on = -1, .break_off = -1 };
    int kind = pick(0, 3);

    c.tx.divisor = c.rx.divisor = random_divisor();
    c.tx.lcr = pick(0, 0x3f);
    c.rx.lcr = pick(0, 0x3f);
    if (kind == 1) {
        c.rx.divisor += c.rx.divisor * pick(-9, 9) / 100;
    } else if (kind > 1) {
        c.rx.divisor = random_divisor();
    }

    for (int i = 0; i < CHARS; i++) {
        hold(&c, 1, pick(0, 1) ? 0 : pick(1, 8 * c.tx.divisor));
        c.start[i] = c.wave->len;
        c.data[i] = pick(0, 7) ? pick(0, 0xff) : 0;
        draw_frame(&c, c.data[i]);
    }
    if (pick(0, 1)) {
        int a = random_tick(&c);
        int b = random_tick(&c);

        if (a != b) {
            c.break_on = MIN(a, b);
            c.break_off = MAX(a, b);
            memset(c.wave->data + c.break_on, 0, c.break_off - c.break_on);
        }
    }
    hold(&c, 1, 26 * c.rx.divisor);
    return c;
}

static bool level_at(const Case *c, int tick)
{
    return tick >= c->wave->len || c->wave->data[tick];
}

/*
 * A break is ended by one write and a character started by the next, so the
 * line marks between the two even when they fall in the same tick.
 */
static bool marks_just_before(const Case *c, int tick)
{
    for (int i = 0; i < CHARS; i++) {
        if (tick == c->break_off && tick == c->start[i]) {
            return true;
        }
    }
    return false;
}

static void note(GString *text, uint8_t data, uint8_t errors)
{
    g_string_append_printf(text, "%02x%s%s%s ", data, errors & PE ? "P" : "",
                           errors & FE ? "F" : "", errors & BI ? "B" : "");
}

/* Wait for a space, check it half a bit later, and then sample each bit */
static void reference(const Case *c, GString *text)
{
    int half = c->rx.divisor, bit = 2 * half;
    int length = bit * (1 + data_bits(c->rx) + has_parity(c->rx));

    for (int t = 0; t < c->wave->len;) {
        uint8_t data = 0, errors = 0;
        bool parity_bit = false;
        int stop;

        if (level_at(c, t)) {
            t++;
            continue;
        }
        t += half;
        if (level_at(c, t)) {
            continue;
        }
        for (int i = 0; i < data_bits(c->rx); i++) {
            data |= level_at(c, t += bit) << i;
        }
        if (has_parity(c->rx)) {
            parity_bit = level_at(c, t += bit);
            errors = parity_bit == parity(c->rx, data) ? 0 : PE;
        }
        t += bit;
        if (!level_at(c, t)) {
            errors |= data || parity_bit ? FE : FE | BI;
        }
        note(text, data, errors);

        /* A space that outlasts a bad stop bit by a frame is a break */
        for (stop = t; !level_at(c, t); t++) {
            if (t > stop && marks_just_before(c, t)) {
                break;
            }
            if (t == stop + length && !(errors & BI)) {
                note(text, 0, FE | BI |
                     (has_parity(c->rx) && parity(c->rx, 0) ? PE : 0));
            }
        }
    }
}

static void model(const Case *c, GString *text)
{
    int next = 0, last = 0;

    ins8250_setup(SENDER, c->tx.divisor, c->tx.lcr);
    ins8250_setup(RECEIVER, c->rx.divisor, c->rx.lcr);
    for (int t = 0; t < c->wave->len; t++) {
        bool send = next < CHARS && t == c->start[next];
        bool edge = t == c->break_on || t == c->break_off;
        /* Every four bits is more often than characters can come */
        bool look = t % (8 * c->rx.divisor) == 0 || t == c->wave->len - 1;
        uint8_t lsr;

        if (send || edge || look) {
            step((t - last) * TICK_NS);
            last = t;
        }
        if (edge) {
            out(SENDER + 3, c->tx.lcr | (t == c->break_on ? 0x40 : 0));
        }
        if (send) {
            out(SENDER, c->data[next++]);
        }
        lsr = look ? in(RECEIVER + 5) : 0;
        if (lsr & 0x01) {
            assert_hex(lsr & 0x02, 0);
            note(text, in(RECEIVER), lsr);
        }
    }
}

/* The slow run is new each time: GLib prints its seed, and --seed repeats it */
static void test_against_reference(void)
{
    rng = g_rand_new_with_seed(g_test_slow() ? g_test_rand_int() : 1);
    rig_use("exact");
    plug("ims", "ims-480,wire0=ims.1");
    for (int i = 0; i < (g_test_slow() ? 10000 : 1000); i++) {
        g_autoptr(GString) expected = g_string_new("");
        g_autoptr(GString) received = g_string_new("");
        Case c = random_case();

        reference(&c, expected);
        model(&c, received);
        if (!g_string_equal(received, expected)) {
            g_test_message("case %d: divisor %d, LCR 0x%02x to divisor %d, "
                           "LCR 0x%02x; break from tick %d to %d", i,
                           c.tx.divisor, c.tx.lcr, c.rx.divisor, c.rx.lcr,
                           c.break_on, c.break_off);
        }
        g_assert_cmpstr(received->str, ==, expected->str);
        g_byte_array_unref(c.wave);
    }
    g_rand_free(rng);
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    rig_add("/sampling/against-reference", test_against_reference);
    return rig_run();
}
