/*
 * The PCI and ISA bridges
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "uart.h"

#define COMMAND 0x06
#define SELECT  0x07
#define STATUS  0x08
#define MASK    0x0a

#define TABLE   0x8000

#define SLOT    4
#define ISA_IRQ 5

static bool on_pci;

static uint16_t control_in(unsigned offset)
{
    return qtest_inw(rig.qts, rig.control + offset);
}

static void set_mask(uint16_t mask)
{
    qtest_outw(rig.qts, rig.control + MASK, mask);
}

static void table_seen(void)
{
    qtest_outb(rig.qts, rig.control + COMMAND, 0x02);
}

static uint32_t pci_read(unsigned offset)
{
    qtest_outl(rig.qts, 0xcf8, 0x80000000 | SLOT << 11 | offset);
    return qtest_inl(rig.qts, 0xcfc);
}

static bool irq(void)
{
    /* The read also lets qtest deliver a pending ISA interrupt event */
    uint32_t status = pci_read(0x04) >> 16;

    return on_pci ? status & 0x08 : qtest_get_irq(rig.qts, ISA_IRQ);
}

static void on_each_bridge(void (*test)(void))
{
    for (int i = 0; i < 4; i++) {
        on_pci = i & 1;
        rig_launch("-machine %s -device %s,id=paced", i & 2 ? "q35" : "pc",
                   on_pci ? "s100-pci,addr=4" : "s100-isa");
        if (on_pci) {
            rig_use_pci("paced", SLOT);
        } else {
            qtest_irq_intercept_in(rig.qts, "ioapic");
        }
        test();
    }
}

/* Line n of the IMS 480 asks for service */
static void request(int n, bool on)
{
    out(0x41 + 8 * n, on ? 0x02 : 0x00);
}

static void registers(void)
{
    assert_hex(qtest_inl(rig.qts, rig.control), 0x30303153);
    assert_hex(qtest_inb(rig.qts, rig.control + 0x00), 'S');
    assert_hex(control_in(0x04), 32 << 8 | 1);
    assert_hex(qtest_inl(rig.qts, rig.control + STATUS), 0);
    assert_hex(control_in(0x20), 0);
    qtest_outb(rig.qts, rig.control + SELECT, 0xa5);
    assert_hex(control_in(COMMAND), 0xa500);
    set_mask(0xffff);
    assert_hex(control_in(MASK), 0x83ff);
    qtest_outb(rig.qts, rig.control + MASK, 0x12);
    assert_hex(control_in(MASK), 0x8312);
    qtest_outb(rig.qts, rig.control + STATUS, 0x01);
    assert_logged("the bridge has no register to write at offset 0x08");

    for (int port = 0; port < 256; port++) {
        assert_in(port, 0xff);
    }
    assert_hex(bus_acknowledge(7), 0xff);

    /* A wide access is a bus cycle for each byte, lowest first */
    plug("ims", "ims-480");
    qtest_outw(rig.qts, rig.window + 0x43, 0x1203);
    assert_hex(qtest_inl(rig.qts, rig.window + 0x42), 0x60120301);

    /* One that runs past the window's end must leave the bridge working */
    qtest_inl(rig.qts, rig.window + 0xfe);
    assert_in(0x44, 0x12);
}

static void interrupts(void)
{
    plug("ims", "ims-480,vi0=1,vi1=1,vi2=7");
    plug("heath", "heath-wh8-47,vi0=7");
    table_seen();
    request(0, true);
    request(1, true);
    assert_hex(control_in(STATUS), 0x0002);
    set_mask(0x83fd);
    g_assert_false(irq());
    set_mask(0x0082);
    g_assert_true(irq());
    request(0, false);
    g_assert_true(irq());
    request(1, false);
    g_assert_false(irq());

    /* Two boards on one line */
    request(2, true);
    out(0351, 0x02);
    request(2, false);
    g_assert_true(irq());
    unplug("heath");
    g_assert_false(irq());
    assert_lines(0);
}

static void resets(void)
{
    plug("ims", "ims-480");
    set_mask(0x0040);
    request(0, true);
    g_assert_true(irq());

    /* A bus reset affects only the boards */
    bus_reset();
    g_assert_false(irq());
    assert_in(0x41, 0x00);
    assert_hex(qtest_inl(rig.qts, rig.control + STATUS), 0x0040 << 16 | TABLE);

    request(0, true);
    qtest_system_reset(rig.qts);
    g_assert_false(irq());
    if (on_pci) {
        rig_use_pci("paced", SLOT);
    }
    assert_in(0x41, 0x00);
    assert_hex(qtest_inl(rig.qts, rig.control + STATUS), 0);
}

static void hot_plug(void)
{
    set_mask(TABLE);
    for (int round = 1; round <= 3; round++) {
        g_assert_false(irq());
        plug("scp", "scp-multiport,slot=31");
        g_assert_true(irq());
        assert_hex(control_in(STATUS), TABLE);
        assert_hex(slot_byte(31, 0x00), 5);
        assert_hex(slot_byte(31, 0x03), round);
        assert_in(0x61, 0x05);
        table_seen();
        g_assert_false(irq());

        unplug("scp");
        g_assert_true(irq());
        assert_hex(slot_byte(31, 0x00), 0);
        assert_in(0x61, 0xff);
        table_seen();
    }
}

static void test_registers(void)
{
    on_each_bridge(registers);
}

static void test_interrupts(void)
{
    on_each_bridge(interrupts);
}

static void test_resets(void)
{
    on_each_bridge(resets);
}

static void test_hot_plug(void)
{
    on_each_bridge(hot_plug);
}

/* @expected is the entry in hex, but for the zeros that it ends in */
static void assert_entry(unsigned slot, const char *expected)
{
    for (int i = 0; i < 0x40; i++) {
        unsigned byte = g_ascii_strtoull(expected, (char **)&expected, 16);

        /* The offset shows in a failure */
        assert_hex(i << 8 | slot_byte(slot, i), i << 8 | byte);
    }
}

static void test_slot_table(void)
{
    rig_launch("-device s100-isa,id=paced -device ssm-io8,id=a "
               "-device compupro-if3 -device ims-480 -device scp-multiport");
    assert_entry(0, "01 08 01 01 20 00 00 17  00 20 1c 00 00 07 ff 00 "
                    "ff ff ff ff ff ff ff ff  00 00 00 00 00 00 00 02 "
                    "06 06 06 06 06 06 06 06  07 06 05 04 03 02 01 00 "
                    "0e 0c 0a 08 06 04 02 00");
    assert_entry(1, "02 08 01 01 10 00 00 00  00 58 4d 00 00 00 00 00 "
                    "02 02 02 02 02 02 02 02  00 00 00 00 00 00 0e 02 "
                    "03 03 03 03 03 03 03 03");
    assert_entry(2, "03 04 01 01 40 00 00 00  80 84 1e 00 00 00 00 00 "
                    "06 06 06 06 ff ff ff ff");
    assert_entry(3, "05 04 01 01 60 00 00 00  80 84 1e 00 00 00 00 00 "
                    "07 07 07 07 ff ff ff ff");
    assert_entry(4, "");
    assert_entry(32, "");

    plug("b", "ssm-io8,base=0x80,status-first=off,timer-hz=50,int=off,vi=none,"
         "timer-access=off,baud=110,baud1=none,priority=H------B,code=0xcf,"
         "arbitration=daisy,daisy-in=a,txc-in7=on");
    assert_entry(4, "01 08 01 01 80 00 00 0a  00 20 1c 00 ff 00 00 00 "
                    "ff ff ff ff ff ff ff ff  00 00 00 00 00 00 00 06 "
                    "00 ff 00 00 00 00 00 00  ff 00 ff ff ff ff ff 07 "
                    "00 cf 00 00 00 00 00 cf");
    plug("c", "compupro-if3,users=24,enable=off,rx-vi0=none,tx-vi7=0,"
         "dschg6=tx,dschg7=rx,txc6=none,rxc7=in");
    assert_entry(5, "02 08 01 01 10 00 00 00  00 58 4d 00 18 00 00 00 "
                    "ff 02 02 02 02 02 02 02  01 01 01 01 01 01 1b 2b "
                    "03 03 03 03 03 03 03 00");
    plug("d", "scp-multiport,base=0xa0,channels=2,slave=on,vectored=on,vi=nmi");
    assert_entry(6, "05 02 03 01 a0 00 00 03  80 84 1e 00 00 00 00 00 "
                    "09 09 ff ff ff ff ff ff");
}

static void test_slot_table_heath(void)
{
    static const uint8_t bytes[][2] = {
        { 0x00, 4 }, { 0x01, 2 }, { 0x02, 0 }, { 0x04, 0350 }, { 0x05, 0340 },
        { 0x09, 0x20 }, { 0x0a, 0x1c }, { 0x10, 4 }, { 0x11, 7 },
        { 0x18, 0 }, { 0x19, 1 },
    };

    /* Turbo timing asks for no recovery times */
    rig_use("turbo");
    plug("heath", "heath-wh8-47,vi1=7,enable1=off");
    for (int i = 0; i < ARRAY_SIZE(bytes); i++) {
        assert_hex(slot_byte(0, bytes[i][0]), bytes[i][1]);
    }
}

static void test_pci_identity(void)
{
    rig_launch("-device s100-pci,addr=4");
    assert_hex(pci_read(0x00), 0x10f81af4);
    assert_hex(pci_read(0x08), 0x07800001);
    assert_hex(pci_read(0x3c) >> 8 & 0xff, 1);
    for (int bar = 0; bar < 2; bar++) {
        pci_read(0x10 + 4 * bar);
        qtest_outl(rig.qts, 0xcfc, 0xffffffff);
        assert_hex(pci_read(0x10 + 4 * bar), bar ? 0xffffff81 : 0xffffff01);
    }

    rig_launch("-device s100-pci,addr=4,vendor-id=0x1234,device-id=0x5678");
    assert_hex(pci_read(0x00), 0x56781234);
}

/* A bridge goes with its boards, which are busy and cabled to another's */
static void test_pci_hot_plug(void)
{
    rig_launch("-machine pc -device s100-isa,id=paced -device ims-480,id=ims");
    uart_open(UART(IMS, 0));
    for (int round = 0; round < 3; round++) {
        qtest_qmp_device_add(rig.qts, "s100-pci", "hot", "{'addr': '4'}");
        rig_use_pci("hot", SLOT);
        plug("io8", "ssm-io8,wire0=ims.0");
        plug("next", "ssm-io8,base=0,daisy-in=io8,wire0=io8.1");
        set_mask(0xffff);
        uart_open(UART(IO8, 0));
        uart_put(UART(IO8, 0), 0xff);
        step(FRAME_9600 / 2);

        /*
         * Request the unplug, and eject the bridge as the guest's ACPI code
         * would
         */
        qtest_qmp_device_del_send(rig.qts, "hot");
        qtest_outl(rig.qts, 0xae08, 1 << SLOT);
        for (int devices = 0; devices < 3; devices++) {
            qtest_qmp_eventwait(rig.qts, "DEVICE_DELETED");
        }
        step(20 * MS);
        rig_use("paced");
        assert_hex(uart_get(UART(IMS, 0)), 0xff);
        assert_line("ims", 0, "far-end", "none");
    }
}

/* Take the interrupt, if the PC's own 8259 has seen an edge */
static bool take_edge(void)
{
    uint8_t poll;

    qtest_outb(rig.qts, 0x20, 0x0c);
    poll = qtest_inb(rig.qts, 0x20);
    qtest_outb(rig.qts, 0x20, 0x20);
    return poll == (0x80 | 7);
}

static void test_isa_edges(void)
{
    static const uint8_t icw[] = { 0x08, 0x04, 0x01, 0x7f };

    rig_launch("-device s100-isa,id=paced,irq=7 -device ims-480,bus=paced.0 "
               "-device s100-isa,id=exact,irq=7,iobase=0x2000 "
               "-device ims-480,bus=exact.0");
    qtest_outb(rig.qts, 0x20, 0x11);
    for (int i = 0; i < ARRAY_SIZE(icw); i++) {
        qtest_outb(rig.qts, 0x21, icw[i]);
    }

    set_mask(0x0040);
    request(0, true);
    g_assert_true(take_edge());
    request(1, true);
    request(0, false);
    g_assert_false(take_edge());

    /* Masking and unmasking makes a new edge for what is still pending */
    set_mask(0);
    set_mask(0x0040);
    g_assert_true(take_edge());

    /* Bridges on one IRQ are wired together */
    rig_use("exact");
    set_mask(0x0040);
    request(0, true);
    request(0, false);
    request(0, true);
    g_assert_false(take_edge());
    request(0, false);
    rig_use("paced");
    request(1, false);
    request(1, true);
    g_assert_true(take_edge());
}

static void note(unsigned kind, unsigned slot, unsigned channel)
{
    qtest_outb(rig.qts, rig.control + 0x25, slot);
    qtest_outb(rig.qts, rig.control + 0x26, channel);
    qtest_outb(rig.qts, rig.control + 0x27, kind);
}

static void refuse(uint32_t rate, uint8_t format)
{
    qtest_outl(rig.qts, rig.control + 0x20, rate);
    qtest_outb(rig.qts, rig.control + 0x24, format);
}

static void test_removing_a_channel(void)
{
    plug("ims", "ims-480");
    table_seen();
    assert_line("ims", 2, "driver", "none");
    note(1, 0, 2);
    assert_line("ims", 2, "driver", "present");

    line_set("ims", 2, "inserted", "true");
    assert_hex(control_in(STATUS), 0);
    line_set("ims", 2, "inserted", "false");
    assert_hex(control_in(STATUS), TABLE);
    assert_hex(slot_byte(0, 0x18 + 1), 0x00);
    assert_hex(slot_byte(0, 0x18 + 2), 0x40);
    note(2, 0, 2);
    assert_line("ims", 2, "driver", "removed");
    assert_line("ims", 1, "driver", "none");

    table_seen();
    line_set("ims", 2, "inserted", "true");
    assert_hex(control_in(STATUS), TABLE);
    assert_hex(slot_byte(0, 0x18 + 2), 0x00);
}

static void test_refusals(void)
{
    const char *bus = "/machine/peripheral/paced/paced.0";

    assert_hex(qtest_inb(rig.qts, rig.control + 0x0c), 0x01);
    plug("ims", "ims-480");
    out(0x4b, 0x80);
    out(0x48, 13);
    out(0x4b, 0x1a);
    g_assert_cmpstr(object_get(bus, "any-refused"), ==, "false");
    refuse(115200, 0x3e);
    note(3, 0, 1);
    assert_line("ims", 1, "refused", "asked for 115200 7M2, got 9615 7E1");
    assert_line("ims", 0, "refused", "");
    g_assert_cmpstr(object_get(bus, "any-refused"), ==, "true");
    line_set("ims", 1, "refused", "\"\"");

    /* A note for an absent slot or channel is ignored */
    note(3, 0, 4);
    note(3, 1, 0);
    note(3, 255, 255);
    g_assert_cmpstr(object_get(bus, "any-refused"), ==, "false");
    note(4, 0, 0);
    assert_logged("a note of unknown kind 4");
}

static void test_notes_migrate(void)
{
    const char *args = "-device s100-isa,id=paced -device ims-480,id=ims";

    rig_launch("%s", args);
    line_set("ims", 0, "inserted", "false");
    note(2, 0, 0);
    refuse(300, 0x03);
    note(3, 0, 1);
    refuse(50, 0x08);
    rig_migrate(args);
    note(3, 0, 2);
    assert_hex(slot_byte(0, 0x18), 0x40);
    assert_line("ims", 0, "driver", "removed");
    assert_line("ims", 1, "refused", "asked for 300 8N1, got 0 5N1");
    assert_line("ims", 2, "refused", "asked for 50 5E1, got 0 5N1");
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    rig_add("/bridge/registers", test_registers);
    rig_add("/bridge/interrupts", test_interrupts);
    rig_add("/bridge/resets", test_resets);
    rig_add("/bridge/hot-plug", test_hot_plug);
    rig_add("/bridge/slot-table", test_slot_table);
    rig_add("/bridge/slot-table-heath", test_slot_table_heath);
    rig_add("/bridge/removing-a-channel", test_removing_a_channel);
    rig_add("/bridge/refusals", test_refusals);
    rig_add("/bridge/notes-migrate", test_notes_migrate);
    rig_add("/bridge/pci-identity", test_pci_identity);
    rig_add("/bridge/pci-hot-plug", test_pci_hot_plug);
    rig_add("/bridge/isa-edges", test_isa_edges);
    return rig_run();
}
