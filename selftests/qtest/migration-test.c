/*
 * Migration in mid-frame loses nothing and shifts nothing
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "uart.h"

#define BOARDS \
    "-device ssm-io8,id=a,wire0=a.1 -device compupro-if3,id=b,wire0=b.1," \
    "wire6=b.7 -device ims-480,id=c,wire0=c.1 " \
    "-device heath-wh8-47,id=d,wire0=d.1 -device scp-multiport,id=e,wire0=e.1"

#define ISA "-device s100-isa,id=paced " BOARDS
#define PCI "-device s100-pci,id=paced,addr=4 " BOARDS

#define TEXT "snapshot"

/* Nothing reads channel 1 for this long, so that it holds channel 0 back */
#define STALL_STEPS 24
#define STEPS       70
#define STEP_NS     (170 * US)

static void serve(Uart u, int now, int *sent, GString *text, GString *trace)
{
    if (uart_can_get(u) && (!u.channel || now >= STALL_STEPS)) {
        g_string_append_c(text, uart_get(u));
        g_string_append_printf(trace, "%d:%s ", now, text->str);
    }
    if (TEXT[*sent] && uart_can_put(u)) {
        uart_put(u, TEXT[(*sent)++]);
    }
}

/* All boards send both ways. Returns what came when, and the bus's lines. */
static char *transfer(const char *args, int migrate_every)
{
    GString *trace = g_string_new("");
    GString *text[2 * UART_BOARDS];
    int sent[2 * UART_BOARDS] = { };

    rig_launch("%s", args);
    if (strstr(args, "s100-pci")) {
        rig_use_pci("paced", 4);
    }
    for (int i = 0; i < ARRAY_SIZE(text); i++) {
        uart_open(UART(i / 2, i % 2));
        text[i] = g_string_new("");
    }
    out(0x15, 0xff);
    out(0x49, 0x01);
    out(0341, 0x01);

    for (int now = 0; now < STEPS; now++) {
        for (int i = 0; i < ARRAY_SIZE(text); i++) {
            serve(UART(i / 2, i % 2), now, &sent[i], text[i], trace);
        }
        step(STEP_NS);
        if (now % migrate_every == migrate_every - 1) {
            rig_migrate(args);
        }
        g_string_append_printf(trace, "<%x> ", bus_lines());
    }
    for (int i = 0; i < ARRAY_SIZE(text); i++) {
        g_assert_cmpstr(text[i]->str, ==, TEXT);
        g_string_free(text[i], true);
    }
    return g_string_free(trace, false);
}

static void test_streams(void)
{
    g_autofree char *undisturbed = transfer(ISA, INT_MAX);
    g_autofree char *isa = transfer(ISA, 10);
    g_autofree char *pci = transfer(PCI, 23);

    g_assert_cmpstr(isa, ==, undisturbed);
    g_assert_cmpstr(pci, ==, undisturbed);
}

static void test_registers(void)
{
    rig_launch(ISA);
    qtest_outw(rig.qts, rig.control + 0x0a, 0x0100);
    /* Each of these stops half way through a sequence */
    out_slow(0x20, 0x0c);
    out_slow(0x20, 0x16);
    out(0x17, 3);
    out(0x12, 0x4e);
    out(0x6c, 0x1b);
    out(0x6d, 0x40);
    out(0362, 0x20);
    uart_open(UART(IMS, 0));
    uart_open(UART(IMS, 1));
    uart_break(UART(IMS, 0), true);
    step(FRAME_9600 / 2);

    rig_migrate(ISA);
    qtest_irq_intercept_in(rig.qts, "ioapic");
    out_slow(0x20, 0x32);
    assert_line("a", 0, "dtr", "false");
    out_slow(0x20, 0x02);
    assert_line("a", 0, "dtr", "true");
    assert_in(0x12, 0x00);
    assert_in(0x12, 0x4e);
    out(0x6d, 0x01);
    out(0x6d, 0x5a);
    assert_in(0x6d, 0x5a);
    g_assert_cmpstr(object_get("/machine/peripheral/d", "rom-disabled"), ==,
                    "true");
    step(FRAME_9600 / 2);
    assert_in(0x4d, 0x79);

    /* The IO8's first tick comes on time, and through the mask */
    step(16666666 - rig.now);
    assert_in(0x30, 0xff);
    step(1);
    assert_in(0x30, 0xfe);
    g_assert_true(qtest_get_irq(rig.qts, 5));
}

/* In the hunt, between the two SYNs, in data and in fill */
static void test_synchronous(void)
{
    static const uint8_t data[] = { 0x55, 0x16, 0x32, 'o', 'k' };
    g_autoptr(GString) text = g_string_new("");

    rig_launch(ISA);
    for (int user = 6; user <= 7; user++) {
        scn2651_setup(0x10, user, 0x0c, user == 6 ? 0x0e : 0x3e, 0x67);
        out(0x11, 0x16);
        out(0x11, 0x32);
    }
    uart_put(UART(IF3, 7), data[0]);
    step(400 * US);
    for (int i = 1; i < 8; i++) {
        if (i < ARRAY_SIZE(data)) {
            uart_put(UART(IF3, 7), data[i]);
        }
        rig_migrate(ISA);
        step(833334);
        if (uart_can_get(UART(IF3, 6))) {
            g_string_append_c(text, uart_get(UART(IF3, 6)));
        }
    }
    g_assert_cmpstr(text->str, ==, "ok");
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    rig_add("/migration/streams", test_streams);
    rig_add("/migration/registers", test_registers);
    rig_add("/migration/synchronous", test_synchronous);
    return rig_run();
}
