/*
 * The WH8-47's disk port
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "disk.h"

#define PORT "/machine/peripheral/heath/disk"
#define assert_pin(_pin, _expected) \
    g_assert_cmpstr(object_get(PORT, _pin), ==, _expected)

static void shorting_wire(const char *pin, bool fitted)
{
    g_autofree char *property = g_strconcat("short-", pin, NULL);

    qtest_qmp_assert_success(rig.qts,
        "{'execute': 'qom-set', 'arguments': "
        "{'path': %s, 'property': %s, 'value': %i}}", PORT, property, fitted);
}

/* The four tests under "Troubleshooting Charts", with nothing on the cable */

static void test_manual_mreset(void)
{
    plug("heath", "heath-wh8-47");
    out(0170, 0375);
    assert_pin("resets", "0");
    for (unsigned i = 0; i < 3; i++) {
        out(0170, 0002);
    }
    assert_pin("resets", "3");
}

static void test_manual_data_register(void)
{
    static const uint8_t chart[] = { 0, 01, 02, 04, 010, 020, 040, 0100, 0200 };

    plug("heath", "heath-wh8-47");
    for (unsigned i = 0; i < ARRAY_SIZE(chart); i++) {
        bus_reset();
        out(0171, chart[i]);
        assert_hex(atoi(object_get(PORT, "data")), chart[i]);
        assert_in(0171, chart[i]);
    }
}

static void test_manual_status_register(void)
{
    plug("heath", "heath-wh8-47");
    out(0170, 0100);
    assert_in(0170, 0100);
    out(0170, 0000);
    assert_in(0170, 0000);
    out(0170, 0100);

    shorting_wire("error", true);
    bus_reset();
    assert_in(0170, 0001);
    shorting_wire("error", false);

    shorting_wire("dtr", true);
    bus_reset();
    assert_in(0170, 0040);
    shorting_wire("busy", true);
    assert_in(0170, 0200);
    shorting_wire("dtr", false);
    assert_in(0170, 0000);
}

static void test_manual_handshaking(void)
{
    plug("heath", "heath-wh8-47");
    shorting_wire("dtr", true);
    shorting_wire("busy", true);
    assert_pin("dtak", "false");
    in(0171);
    assert_pin("dtak", "false");
    out(0171, 0);
    assert_pin("dtak", "true");
    shorting_wire("dtr", false);
    assert_pin("dtak", "false");

    shorting_wire("dtr", true);
    assert_in(0170, 0200);
    shorting_wire("ddout", true);
    out(0171, 0);
    assert_pin("dtak", "false");
    in(0171);
    assert_pin("dtak", "true");
    shorting_wire("dtr", false);
    assert_pin("dtak", "false");
}

static void test_resets_clear_dtak(void)
{
    plug("heath", "heath-wh8-47");
    shorting_wire("dtr", true);
    out(0171, 0);
    out(0170, 0002);
    assert_pin("dtak", "false");
    out(0171, 0);
    assert_pin("dtak", "true");
    bus_reset();
    assert_pin("dtak", "false");
}

static void test_jumpers(void)
{
    plug("heath", "heath-wh8-47");
    assert_hex(slot_byte(0, 0x06), 0x78);
    assert_hex(slot_byte(0, 0x07), 1);
    assert_hex(slot_byte(0, 0x0c), 5);
    assert_hex(slot_byte(0, 0x0d), 0);
    disk_add(2, NULL, "");
    assert_hex(slot_byte(0, 0x0d), 4);
    assert_in(0172, 0xff);
    assert_says(try_plug("b", "heath-wh8-47,base0=0,base1=8"),
                "ports 0x78-0x7b of heath-wh8-47 'b' clash");
    unplug("heath");

    plug("heath", "heath-wh8-47,disk-base=0174,disk-vi=7,disk-switches=9");
    assert_in(0170, 0xff);
    assert_in(0174, 0022);
    out(0174, 0100);
    shorting_wire("dtr", true);
    assert_lines(0x80);
    unplug("heath");

    plug("heath", "heath-wh8-47,disk-enable=off");
    assert_in(0170, 0xff);
    assert_hex(slot_byte(0, 0x07), 0);
    assert_says(disk_try_add(0, NULL, ""), "Bus 'heath.0' not found");

    assert_says(try_plug("b", "heath-wh8-47,disk-base=0172"),
                "disk-base cannot be 0x7a");
    assert_says(try_plug("b", "heath-wh8-47,disk-vi=2"),
                "disk-vi cannot be '2'");
    assert_says(try_plug("b", "heath-wh8-47,disk-switches=16"),
                "disk-switches cannot be 16");
}

static void test_interrupt(void)
{
    disk_start(256256);
    out(0170, 0100);
    assert_lines(0);

    out(0171, 0x04);
    assert_in(0170, 0100);
    step(50 * US - 1);
    assert_lines(0);
    step(1);
    assert_in(0170, 0300);
    assert_lines(0x20);
    /* The second byte follows at once */
    in(0171);
    assert_lines(0x20);
    in(0171);
    assert_lines(0);
    step(50 * US);
    assert_in(0170, 0140);
    assert_lines(0x20);
    /* A read clears it, and is not taken for a command */
    in(0171);
    assert_lines(0);
    assert_in(0170, 0140);

    out(0170, 0102);
    step(1 * MS);
    assert_lines(0x20);
    out(0170, 0);
    assert_lines(0);
    out(0170, 0102);
    step(1 * MS);
    bus_reset();
    step(1 * MS);
    assert_lines(0);
    assert_in(0170, 0040);
}

/* HDOS waits about 240 us, then for DONE to be low, and then high */
static void test_done_after_reset(void)
{
    disk_start(256256);
    for (unsigned software = 0; software <= 1; software++) {
        if (software) {
            out(0170, 0002);
        } else {
            bus_reset();
        }
        step(240 * US);
        assert_in(0170, 0);
        step(760 * US - 1);
        assert_in(0170, 0);
        step(1);
        assert_in(0170, 0040);
    }
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    rig_add("/h47/manual/mreset", test_manual_mreset);
    rig_add("/h47/manual/data-register", test_manual_data_register);
    rig_add("/h47/manual/status-register", test_manual_status_register);
    rig_add("/h47/manual/handshaking", test_manual_handshaking);
    rig_add("/h47/resets-clear-dtak", test_resets_clear_dtak);
    rig_add("/h47/jumpers", test_jumpers);
    rig_add("/h47/interrupt", test_interrupt);
    rig_add("/h47/done-after-reset", test_done_after_reset);
    return rig_run();
}
