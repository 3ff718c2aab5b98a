/*
 * Bad configuration gets a clear message, and harms nothing
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "qobject/qdict.h"
#include "uart.h"

typedef struct Refusal {
    const char *setting;
    const char *message;
} Refusal;

static const char *const types[] = {
    "s100-pci", "s100-isa", "ssm-io8", "compupro-if3", "ims-480",
    "heath-wh8-47", "scp-multiport",
};

/* Returns all that QEMU prints. If it does start, its monitor ends it. */
static char *run_qemu(const char *args, int exit_code)
{
    g_autofree char *command = g_strdup_printf(
        "echo quit | $QTEST_QEMU_BINARY -nodefaults -display none -S "
        "-accel tcg -monitor stdio %s 2>&1", args);
    const char *argv[] = { "/bin/sh", "-c", command, NULL };
    char *output;
    int status;

    g_assert_true(g_spawn_sync(NULL, (char **)argv, NULL, 0, NULL, NULL,
                               &output, NULL, &status, NULL));
    g_assert_true(WIFEXITED(status));
    if (WEXITSTATUS(status) != exit_code) {
        g_test_message("%s: %s", args, output);
    }
    g_assert_cmpint(WEXITSTATUS(status), ==, exit_code);
    return output;
}

static void assert_refused(const Refusal *r)
{
    qtest_outb(rig.qts, rig.control + 0x06, 0x02);
    for (; r->setting; r++) {
        assert_says(try_plug("x", r->setting), r->message);
    }

    /* The guest has seen no change of the slot table */
    assert_hex(qtest_inw(rig.qts, rig.control + 0x08), 0);
}

static void test_properties(void)
{
    static const Refusal refusals[] = {
        { "ssm-io8,base=0x30", "base cannot be 0x30: it takes a multiple of "
          "0x20 up to 0xe0" },
        { "ssm-io8,base=0x100", "base cannot be 0x100" },
        { "ssm-io8,baud=600", "baud cannot be '600': it takes 110, 134, 300" },
        { "ssm-io8,baud7=38400", "baud7 cannot be '38400'" },
        { "ssm-io8,timer-hz=0", "timer-hz cannot be 0: it takes 50 or 60" },
        { "ssm-io8,priority=ABC", "priority cannot be 'ABC'" },
        { "ssm-io8,priority=AACDEFGH", "no letter twice" },
        { "ssm-io8,priority=ABCDEFGI", "priority cannot be" },
        { "ssm-io8,code=256", "code cannot be '256'" },
        { "ssm-io8,code=-1", "code cannot be '-1'" },
        { "ssm-io8,code=", "code cannot be ''" },
        { "ssm-io8,code=0:0:0:0:P3:P1:P0:0", "code cannot be" },
        { "ssm-io8,vi=8", "vi cannot be '8'" },
        { "ssm-io8,vi=nmi", "vi cannot be 'nmi'" },
        { "ssm-io8,arbitration=x", "it takes daisy, vi or address" },
        { "ssm-io8,priority-number=8", "priority-number cannot be 8" },
        { "ssm-io8,priority-number=-2", "priority-number cannot be -2" },
        { "ssm-io8,daisy-in=x", "daisy-in cannot be 'x'" },
        { "ssm-io8,status-first=2", "status-first" },
        { "ssm-io8,slot=32", "slot must be from 0 to 31" },
        { "ssm-io8,slot=-2", "slot must be from 0 to 31" },
        { "compupro-if3,base=0x14", "base cannot be 0x14" },
        { "compupro-if3,users=32", "it takes 0, 8, 16 or 24" },
        { "compupro-if3,users=4", "users cannot be 4" },
        { "compupro-if3,tx-vi=int", "tx-vi cannot be 'int'" },
        { "compupro-if3,rx-vi5=nmi", "rx-vi5 cannot be 'nmi'" },
        { "compupro-if3,dschg6=on", "it takes none, tx, rx or both" },
        { "compupro-if3,dschg5=tx", "'compupro-if3.dschg5' not found" },
        { "compupro-if3,txc7=both", "it takes none, out or in" },
        { "ims-480,base=0x48", "base cannot be 0x48" },
        { "ims-480,clock=0", "clock cannot be 0: it takes 153600 to 3100000" },
        { "ims-480,clock=3100001", "clock cannot be 3100001" },
        { "ims-480,clock=192000000", "to 192000000 with overclock=on" },
        { "ims-480,clock=192000001,overclock=on", "cannot be 192000001" },
        { "ims-480,channels=0", "channels cannot be 0: it takes 1 to 4" },
        { "ims-480,channels=5", "channels cannot be 5" },
        { "ims-480,channels=3,wire3=loopback", "is not fitted" },
        { "ims-480,vi=int", "vi cannot be 'int'" },
        { "ims-480,vi3=nmi", "vi3 cannot be 'nmi'" },
        { "heath-wh8-47,base0=0351", "base0 cannot be 0xe9" },
        { "heath-wh8-47,base1=0400", "base1 cannot be 0x100" },
        { "heath-wh8-47,vi1=2", "this board has 3, 4, 5, 6, 7, or none" },
        { "scp-multiport,base=0x68", "base cannot be 0x68" },
        { "scp-multiport,channels=3", "channels cannot be 3: it takes 2 or 4" },
        { "scp-multiport,channels=255", "channels cannot be 255" },
        { "scp-multiport,header3=dte", "it takes terminal or modem" },
        { }
    };

    assert_refused(refusals);
}

static void test_clashes(void)
{
    static const Refusal refusals[] = {
        { "ssm-io8", "ports 0x20-0x31 of ssm-io8 'x' clash with ports "
          "0x20-0x31 of ssm-io8 'io8'" },
        { "scp-multiport,base=0x30", "0x30-0x3d of scp-multiport 'x' clash" },
        { "compupro-if3", "clash with ports 0x10-0x17 of compupro-if3 'if3'" },
        { "compupro-if3,users=8,base=0x28", "of ssm-io8 'io8'" },
        { "ims-480,base=0", "of compupro-if3 'if3'" },
        { "heath-wh8-47,base1=0350", "0xe8-0xef of heath-wh8-47 'x' clash" },
        { "ims-480,slot=1", "slot 1 is taken by compupro-if3 'if3'" },
        { "ssm-io8,base=0xa0,daisy-in=io8", "already goes to ssm-io8 'next'" },
        { "ssm-io8,base=0xa0,daisy-in=if3", "daisy-in cannot be 'if3'" },
        { "ssm-io8,daisy-in=next", "clash" },
        { }
    };

    plug("io8", "ssm-io8,timer=off");
    plug("if3", "compupro-if3");
    plug("next", "ssm-io8,timer=off,base=0x80,daisy-in=io8");
    assert_refused(refusals);

    /* The board that clashed has left the chain */
    plug("last", "ssm-io8,base=0xa0,daisy-in=next");
}

static void test_full_bus(void)
{
    for (int i = 0; i < 32; i++) {
        g_autofree char *id = g_strdup_printf("b%d", i);

        plug(id, "compupro-if3,base=%d", 8 * i);
    }
    assert_says(try_plug("x", "compupro-if3,users=8"),
                "all 32 slots of the bus are taken");
}

static void test_wires(void)
{
    static const Refusal refusals[] = {
        { "ims-480,wire0=", "wire0=: use 'loopback', or a board id" },
        { "ims-480,wire0=a", "wire0=a: use 'loopback'" },
        { "ims-480,wire0=a.one", "use 'loopback'" },
        { "ims-480,wire0=b.0", "no S-100 board has the id 'b'" },
        { "ims-480,wire0=.0", "no S-100 board has the id ''" },
        { "ims-480,wire0=paced.0", "no S-100 board has the id 'paced'" },
        { "ims-480,wire0=a.8", "ssm-io8 'a' has channels 0 to 7" },
        { "ims-480,wire0=x.0", "to wire a channel to itself, use 'loopback'" },
        { "ims-480,wire0=a.0", "a.0 is wired twice: it already goes to a.1" },
        { "ims-480,wire0=a.2", "it already goes to a loopback plug" },
        { "ims-480,wire0=a.3,wire1=a.3", "a.3 is wired twice" },
        { "ims-480,wire0=x.1,wire1=loopback", "x.1 is wired twice" },
        { "ims-480,wire0=a.3,chardev0=c", "both wire0 and chardev0" },
        { "ims-480,wire0=x.1,chardev1=c", "it already goes to chardev c" },
        { "ims-480,chardev0=c,chardev1=c", "already in use" },
        { "ims-480,chardev0=d", "can't find value 'd'" },
        { "ims-480,protocol2=rfc2217", "protocol2 needs chardev2" },
        { "ims-480,protocol2=ssh", "it takes raw or rfc2217" },
        { "scp-multiport,channels=2,wire2=a.3", "channel 2 of scp-multiport "
          "'x' is not fitted" },
        { "scp-multiport,channels=2,wire0=x.3", "has channels 0 to 1" },
        { }
    };

    qtest_qmp_assert_success(rig.qts, "{'execute': 'chardev-add', 'arguments': "
        "{'id': 'c', 'backend': {'type': 'null', 'data': {}}}}");
    plug("a", "ssm-io8,timer=off,wire0=a.1,wire2=loopback");
    assert_refused(refusals);

    /* Those that failed have let go of the channel and of the chardev */
    plug("x", "ims-480,wire0=a.3,chardev1=c");
}

/* A cable that was plugged in and pulled out would hang the far end up */
static void test_refusal_is_silent(void)
{
    plug("if3", "compupro-if3");
    uart_open(UART(IF3, 0));
    assert_says(try_plug("x", "ims-480,wire0=if3.0,wire1=if3.8"),
                "has channels 0 to 7");
    assert_in(0x11, 0xc1);
}

static void test_command_line(void)
{
    static const Refusal refusals[] = {
        { "ssm-io8", "No 's100-bus' bus found for device 'ssm-io8'" },
        { "s100-pci,timing=fast", "it takes paced, exact or turbo" },
        { "s100-pci,vendor-id=0xffff", "vendor-id cannot be 0xffff" },
        { "s100-pci,device-id=0x10000", "device-id" },
        { "s100-isa,iobase=0x1080", "iobase cannot be 0x1080" },
        { "s100-isa,iobase=0", "iobase cannot be 0x0" },
        { "s100-isa,iobase=0xff00", "from 0x100 to 0xfe00" },
        { "s100-isa,iobase=0xc00", "clash with" },
        { "s100-isa,irq=2", "irq cannot be 2" },
        { "s100-isa,irq=16", "irq cannot be 16" },
        { "s100-isa -device s100-isa,iobase=0x1100",
          "clash with s100-control at 0x1100" },
        { "s100-pci -device ims-480 -device ssm-io8,base=0x40",
          "ports 0x40-0x51 of ssm-io8 clash with ports 0x40-0x5f of ims-480" },
        { "s100-pci -device ims-480,wire0=b.0",
          "ims-480: wire0=b.0: no S-100 board has the id 'b'" },
        { "s100-pci -device ims-480,wire0=b.0 -device ssm-io8,id=b,wire0=b.1",
          "b.0 is wired twice" },
    };

    for (int i = 0; i < ARRAY_SIZE(refusals); i++) {
        g_autofree char *args = g_strconcat("-device ", refusals[i].setting,
                                            NULL);

        assert_says(run_qemu(args, 1), refusals[i].message);
    }
}

static void test_help(void)
{
    for (int i = 0; i < ARRAY_SIZE(types); i++) {
        g_autofree char *args = g_strdup_printf("-device %s,help", types[i]);

        assert_says(run_qemu(args, 0), i < 2 ? "timing=" : "wire1=");
    }
}

static void test_introspection(void)
{
    for (int i = 0; i < ARRAY_SIZE(types); i++) {
        g_autofree char *before = qtest_hmp(rig.qts, "info qom-tree");
        g_autofree char *after = NULL;

        qtest_qmp_assert_success(rig.qts, "{'execute': 'device-list-properties'"
                                 ", 'arguments': {'typename': %s}}", types[i]);
        after = qtest_hmp(rig.qts, "info qom-tree");
        g_assert_cmpstr(after, ==, before);
        if (i >= 2) {
            plug(types[i], "%s", types[i]);
            assert_says(qtest_hmp(rig.qts, "info qtree"), types[i]);
        }
    }
    qtest_qmp_assert_success(rig.qts, "{'execute': 'qom-list-properties', "
                             "'arguments': {'typename': 'rs232-line'}}");
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    rig_add("/config/properties", test_properties);
    rig_add("/config/clashes", test_clashes);
    rig_add("/config/full-bus", test_full_bus);
    rig_add("/config/wires", test_wires);
    rig_add("/config/refusal-is-silent", test_refusal_is_silent);
    rig_add("/config/command-line", test_command_line);
    rig_add("/config/help", test_help);
    rig_add("/config/introspection", test_introspection);
    return rig_run();
}
