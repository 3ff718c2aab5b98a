/*
 * The H47's commands, drives and images
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "disk.h"

static void test_boot(void)
{
    const char *image = disk_start(256256);

    COMMAND(0x00);
    disk_expect_data(image, 0, 256);
    disk_expect_done(0);
}

static void test_status(void)
{
    disk_start(256256);
    for (unsigned command = 0x11; command <= 0xff; command += 0x77) {
        out(0171, command);
        assert_in(0170, 0);
        disk_expect_done(0x02);
    }

    /* ERROR reflects the last command; status bits accumulate until read */
    COMMAND(0x11);
    assert_hex(disk_wait(), 0041);
    COMMAND(0x07, 77, 1);
    assert_hex(disk_wait(), 0041);
    COMMAND(0x03, 0, 1);
    assert_hex(disk_wait(), 0040);
    assert_hex(ASK(0x01), 0x12);
    assert_hex(ASK(0x01), 0);

    COMMAND(0x11);
    disk_wait();
    out(0170, 0002);
    assert_in(0170, 0);
    disk_expect_done(0);
}

static void test_formats(void)
{
    static const struct {
        unsigned bytes;
        const char *properties;
        uint8_t aux;
        uint8_t last;       /* side and sector */
    } formats[] = {
        { 256256, "", 0x00, 26 },
        { 512512, "", 0x10, 0x80 | 26 },
        { 295168, "", 0x01, 15 },
        { 590848, "", 0x11, 0x80 | 15 },
        { 295680, "", 0x05, 15 },
        { 591360, "", 0x15, 0x80 | 15 },
        { 314624, "", 0x02, 8 },
        { 630016, "", 0x12, 0x80 | 8 },
        { 315392, "", 0x0a, 8 },
        { 630784, "", 0x1a, 0x80 | 8 },
        { 509184, "", 0x21, 26 },
        { 1021696, "", 0x31, 0x80 | 26 },
        { 512512, ",sides=1", 0x65, 26 },
        { 1025024, "", 0x75, 0x80 | 26 },
        { 587008, "", 0x22, 15 },
        { 1178368, "", 0x32, 0x80 | 15 },
        { 591360, ",density=mfm", 0x6a, 15 },
        { 1182720, "", 0x7a, 0x80 | 15 },
        { 625920, "", 0x23, 8 },
        { 1256704, "", 0x33, 0x80 | 8 },
        { 630784, ",sector-size=1024", 0x6f, 8 },
        { 1261568, "", 0x7f, 0x80 | 8 },
    };

    plug("heath", "heath-wh8-47");
    for (unsigned i = 0; i < ARRAY_SIZE(formats); i++) {
        const char *image = disk_image(formats[i].bytes);
        unsigned size = 128 << (formats[i].aux & 3);

        disk_add(0, image, formats[i].properties);
        assert_hex(ASK(0x02, 0), formats[i].aux);
        COMMAND(0x07, 76, formats[i].last);
        disk_expect_data(image, formats[i].bytes - size, size);
        disk_expect_done(0);
        COMMAND(0x07, 76, formats[i].last + 1);
        disk_expect_done(0x10);
        unplug("unit0");
    }
}

static void test_bad_images(void)
{
    plug("heath", "heath-wh8-47");
    assert_says(disk_try_add(0, disk_image(1474560), ""),
                "an image of 1474560 bytes fits no H47 format; the sizes that "
                "do are 256256, 295168, 295680, 314624, 315392, 509184, "
                "512512, 587008, 590848, 591360, 625920, 630016, 630784, "
                "1021696, 1025024, 1178368, 1182720, 1256704, 1261568\r\n");
    assert_says(disk_try_add(0, disk_image(0), ""), "0 bytes fits no");
    assert_says(disk_try_add(0, disk_image(256128), ""), "256128 bytes fits");
    assert_says(disk_try_add(0, disk_image(256256), ",sector-size=1024"),
                "of this geometry; the sizes that do are 625920, 630784, "
                "1256704, 1261568\r\n");
    assert_says(disk_try_add(0, NULL, ",sides=3"), "no H47 format has this");
    assert_says(disk_try_add(0, NULL, ",density=mfm,sector-size=128"),
                "no H47 format has this");
    assert_says(disk_try_add(4, NULL, ""), "unit must be from 0 to 3");

    /* As "qemu-img create" makes it */
    disk_add(0, disk_image(256512), "");
    assert_hex(ASK(0x02, 0), 0x00);
    assert_says(qtest_hmp(rig.qts, "device_add heath-h47,unit=0"),
                "unit 0 is taken");
}

static void test_read_and_write(void)
{
    const char *image = disk_start(256256);

    for (unsigned buffered = 0; buffered <= 2; buffered += 2) {
        COMMAND(0x05 + buffered, 2, 3);
        disk_expect_data(image, 54 * 128, 128);
        disk_expect_done(0);
        COMMAND(0x06 + buffered, 2, 3);
        disk_send(0x41 + buffered, 128);
        disk_expect_done(0);
        disk_expect_filled(image, 54 * 128, 128, 0x41 + buffered);
    }
}

static void test_count(void)
{
    const char *image = disk_start(1021696);

    /* Track 0 is FM on side 0 alone */
    assert_hex(ASK(0x02, 0x80), 0x75);
    COMMAND(0x03, 0, 2);
    COMMAND(0x07, 0, 26);
    disk_expect_data(image, 25 * 128, 128 + 256);
    assert_hex(ASK(0x04), 0);
    assert_hex(disk_get(), 0x81);

    COMMAND(0x03, 0, 2);
    COMMAND(0x08, 0, 0x80 | 26);
    disk_send(0x5a, 512);
    assert_hex(ASK(0x04), 1);
    assert_hex(disk_get(), 0x01);
    disk_expect_filled(image, 3328 + 25 * 256, 512, 0x5a);

    /* The count has returned to 1 */
    COMMAND(0x07, 0, 1);
    disk_expect_data(image, 0, 128);
    disk_expect_done(0);

    /* The high byte counts: this runs off the end */
    COMMAND(0x03, 1, 0);
    COMMAND(0x07, 76, 0x80 | 25);
    disk_expect_data(image, 1021696 - 512, 512);
    disk_expect_done(0x10);
    COMMAND(0x03, 0, 0);
    disk_expect_done(0x02);
}

static void test_deleted(void)
{
    const char *image = disk_start(256256);

    for (unsigned command = 0x09; command <= 0x0a; command++) {
        COMMAND(command, 0, 2);
        disk_send(command, 128);
        disk_expect_done(0);
        disk_expect_filled(image, 128, 128, command);

        /* The marked sector is the last to be read */
        COMMAND(0x03, 0, 3);
        COMMAND(0x07, 0, 1);
        disk_expect_data(image, 0, 256);
        disk_expect_done(0x20);

        COMMAND(0x08, 0, 2);
        disk_send(0, 128);
        COMMAND(0x07, 0, 2);
        disk_expect_data(image, 128, 128);
        disk_expect_done(0);
    }
}

static void test_copy(void)
{
    const char *from = disk_start(256256), *to = disk_image(509184);

    disk_add(3, to, "");
    COMMAND(0x03, 0, 2);
    COMMAND(0x0b, 9, 26, 0, 0x60 | 4);
    disk_expect_done(0);
    COMMAND(0x03, 0, 2);
    COMMAND(0x07, 0, 0x60 | 4);
    disk_expect_data(from, (9 * 26 + 25) * 128, 256);

    /* Track 1 of the other diskette has larger sectors */
    COMMAND(0x0b, 0, 1, 1, 0x60 | 1);
    disk_expect_done(0x10);
    COMMAND(0x0b, 0, 1, 0, 0x20 | 1);
    disk_expect_done(0x80);
}

static void test_format(void)
{
    static const struct {
        uint8_t command, sectors, aux;
        unsigned bytes;
    } formats[] = {
        { 0x0c, 26, 0x00, 256256 }, { 0x0e, 8, 0x23, 625920 },
        { 0x0d, 15, 0x05, 295680 }, { 0x0f, 26, 0x65, 512512 },
        { 0x0c, 8, 0x02, 314624 },
    };
    const char *image = disk_start(256256);
    struct stat st;

    COMMAND(0x0a, 0, 1);
    disk_send(0, 128);
    for (unsigned i = 0; i < ARRAY_SIZE(formats); i++) {
        COMMAND(formats[i].command, formats[i].sectors);
        disk_expect_done(0);
        assert_hex(ASK(0x02, 0), formats[i].aux);
        g_assert_cmpint(stat(image, &st), ==, 0);
        g_assert_cmpint(st.st_size, ==, formats[i].bytes);
        disk_expect_filled(image, 0, formats[i].bytes, 0xe5);
    }
    COMMAND(0x07, 0, 1);
    disk_expect_data(image, 0, 128);
    disk_expect_done(0);
    COMMAND(0x0d, 9);
    disk_expect_done(0x02);
}

static void expect_sector_of(uint8_t value, unsigned size)
{
    while (size--) {
        assert_hex(disk_get(), value);
    }
}

static void test_format_one_side(void)
{
    const char *image = disk_start(512512), *before = disk_image(512512);

    COMMAND(0x0a, 3, 1);
    disk_send(0x33, 128);
    COMMAND(0x0d, 0x80 | 26);
    disk_expect_done(0);
    for (unsigned track = 0; track < 77; track++) {
        disk_expect_filled(image, (2 * track + 1) * 3328, 3328, 0xe5);
    }
    COMMAND(0x07, 76, 26);
    disk_expect_data(before, 512512 - 3328 - 128, 128);
    /* Side 0 keeps its marks too */
    COMMAND(0x07, 3, 1);
    expect_sector_of(0x33, 128);
    disk_expect_done(0x20);

    COMMAND(0x08, 5, 0x80 | 7);
    disk_send(0x44, 128);
    COMMAND(0x0d, 26);
    disk_expect_done(0);
    disk_expect_filled(image, 0, 11 * 3328 + 6 * 128, 0xe5);
    disk_expect_filled(image, 11 * 3328 + 6 * 128, 128, 0x44);

    /* A diskette with one side has no other to format */
    g_free(disk_change(disk_image(256256)));
    COMMAND(0x0d, 0x80 | 26);
    disk_expect_done(0x10);
}

static void test_unlike_sides(void)
{
    const char *image = disk_image(512512), *before = disk_image(512512);
    g_autofree char *args = g_strdup_printf(
        "-device s100-isa,id=paced -device heath-wh8-47,id=heath "
        "-drive if=none,id=a,format=raw,file=%s "
        "-device heath-h47,id=unit0,drive=a", image);
    struct stat st;

    rig_launch("%s", args);
    COMMAND(0x0e, 8);
    disk_expect_done(0);
    for (unsigned round = 0; round < 3; round++) {
        if (round == 1) {
            rig_migrate(args);
        } else if (round == 2) {
            g_free(disk_change(NULL));
            g_free(disk_change(image));
        }
        assert_hex(ASK(0x02, 0), 0x33);
        assert_hex(ASK(0x02, 0x80), 0x10);
        COMMAND(0x07, 0, 0x80 | 1);
        disk_expect_data(before, 3328, 128);
        COMMAND(0x07, 76, 0x80 | 26);
        disk_expect_data(before, 512512 - 128, 128);
        COMMAND(0x07, 76, 8);
        expect_sector_of(0xe5, 1024);
    }

    /* Once the sides agree, the image is a plain one again */
    COMMAND(0x08, 1, 2);
    disk_send(0x66, 1024);
    COMMAND(0x0e, 0x80 | 8);
    disk_expect_done(0);
    g_assert_cmpint(stat(image, &st), ==, 0);
    g_assert_cmpint(st.st_size, ==, 1256704);
    disk_expect_filled(image, 0, 3328 + 8192 + 1024, 0xe5);
    disk_expect_filled(image, 3328 + 8192 + 1024, 1024, 0x66);
    disk_expect_filled(image, 13568, 1256704 - 13568, 0xe5);
}

/* The host has no room for the larger image */
static void test_format_fails(void)
{
    const char *image = disk_image(512512);
    g_autofree char *options = g_strdup_printf(
        "blkdebug::%s,file.inject-error.0.event=write_aio,"
        "file.inject-error.0.errno=28", image);

    plug("heath", "heath-wh8-47");
    disk_add(0, options, "");
    COMMAND(0x0f, 0x80 | 8);
    disk_expect_done(0x08);
    unplug("unit0");
    disk_add(0, image, "");
    COMMAND(0x07, 76, 0x80 | 26);
    disk_expect_data(disk_image(512512), 512512 - 128, 128);
}

static void test_no_record(void)
{
    static const uint8_t addresses[][2] = {
        { 77, 1 }, { 255, 31 }, { 0, 0 }, { 0, 27 }, { 0, 0x81 },
    };

    disk_start(256256);
    for (unsigned i = 0; i < ARRAY_SIZE(addresses); i++) {
        for (unsigned command = 0x05; command <= 0x0a; command++) {
            COMMAND(command, addresses[i][0], addresses[i][1]);
            disk_expect_done(0x10);
        }
    }
}

/* Every command that writes, and with @all every one that reads, to unit 1 */
static void expect_refusals(bool all, uint8_t error)
{
    for (unsigned command = 0x05; command <= 0x0a; command++) {
        if (all || (command != 0x05 && command != 0x07)) {
            COMMAND(command, 0, 0x21);
            disk_expect_done(error);
        }
    }
    COMMAND(0x0b, 0, 1, 0, 0x21);
    disk_expect_done(error);
    for (unsigned command = 0x0c; command <= 0x0f; command++) {
        COMMAND(command, 0x20 | 26);
        disk_expect_done(error);
    }
}

static void test_protected(void)
{
    const char *image = disk_image(256256);
    g_autofree char *options = g_strconcat(image, ",readonly=on", NULL);

    disk_start(256256);
    disk_add(1, options, "");
    expect_refusals(false, 0x40);
    COMMAND(0x07, 0, 0x21);
    disk_expect_data(image, 0, 128);
    disk_expect_done(0);
}

static void test_not_ready(void)
{
    disk_start(256256);
    expect_refusals(true, 0x80);
    disk_add(1, NULL, "");
    expect_refusals(true, 0x80);
    COMMAND(0x02, 0x20);
    disk_expect_done(0x80);
}

static void test_media_change(void)
{
    const char *other = disk_image(1025024);

    disk_start(256256);
    assert_hex(ASK(0x10), 0x0e);
    g_free(disk_change(NULL));
    assert_hex(ASK(0x10), 0x1f);
    assert_hex(ASK(0x10), 0x0f);
    assert_says(disk_change(disk_image(1000)), "1000 bytes fits no H47 format");
    assert_hex(ASK(0x10) & 0x0f, 0x0f);
    g_free(disk_change(disk_image(256256)));
    assert_hex(ASK(0x10), 0x1e);

    /* The rest of a write does not reach the next diskette */
    COMMAND(0x08, 0, 1);
    disk_send(0x55, 127);
    g_free(disk_change(other));
    out(0171, 0x55);
    disk_expect_done(0x80);
    assert_hex(ASK(0x02, 0), 0x75);
    COMMAND(0x07, 0, 1);
    disk_expect_data(disk_image(1025024), 0, 256);
}

static void test_change_before_a_write(void)
{
    disk_start(256256);
    assert_hex(ASK(0x10), 0x0e);
    g_free(disk_change(disk_image(256256)));
    COMMAND(0x03, 0, 1);
    COMMAND(0x08, 0, 1);
    disk_expect_done(0x80);

    /* Without a READY command just before, the write succeeds */
    COMMAND(0x08, 0, 1);
    disk_send(0, 128);
    disk_expect_done(0);

    /* Exchanging the whole drive is a change too */
    assert_hex(ASK(0x10), 0x1e);
    unplug("unit0");
    disk_add(0, disk_image(256256), "");
    assert_hex(ASK(0x10), 0x1e);
}

static void test_host_errors(void)
{
    static const char *const events[] = {
        "read_aio", "write_aio", "flush_to_disk"
    };

    plug("heath", "heath-wh8-47");
    for (unsigned i = 0; i < ARRAY_SIZE(events); i++) {
        g_autofree char *options = g_strdup_printf(
            "blkdebug::%s,file.inject-error.0.event=%s,"
            "file.inject-error.0.once=on", disk_image(256256), events[i]);

        disk_add(0, options, "");
        COMMAND(0x0b, 0, 1, 0, 2);
        disk_expect_done(0x08);
        COMMAND(0x0b, 0, 1, 0, 2);
        disk_expect_done(0);
        unplug("unit0");
    }
}

static void test_late_data(void)
{
    const char *image;

    rig_use("exact");
    image = disk_start(509184);
    for (unsigned track = 0; track <= 1; track++) {
        int64_t byte = track ? 16 * US : 32 * US;

        COMMAND(0x06, track, 1);
        step(byte - 1);
        out(0171, 0);
        step(byte - 1);
        assert_in(0170, 0200);
        step(1);
        disk_expect_done(0x04);
    }

    /* The virtual clock does not advance while the image is read */
    COMMAND(0x05, 0, 1);
    step(50 * US);
    while (in(0170) != 0200) {
        g_usleep(100);
    }
    step(32 * US);
    disk_expect_done(0x04);

    COMMAND(0x07, 0, 1);
    disk_wait();
    step(1000 * MS);
    disk_expect_data(disk_image(509184), 0, 128);
    disk_expect_done(0);
    unplug("heath");

    rig_use("paced");
    image = disk_start(256256);
    COMMAND(0x05, 0, 1);
    disk_wait();
    step(1000 * MS);
    disk_expect_data(image, 0, 128);
}

static void qemu_io(const char *command)
{
    g_free(qtest_hmp(rig.qts, "qemu-io -d unit0 \"%s\"", command));
}

static void test_reset_in_flight(void)
{
    const char *image = disk_image(256256);
    g_autofree char *options = g_strconcat("blkdebug::", image, NULL);

    plug("heath", "heath-wh8-47");
    disk_add(0, options, "");
    qemu_io("break write_aio held");
    COMMAND(0x03, 0, 2);
    COMMAND(0x08, 0, 1);
    disk_send(0x77, 128);
    step(50 * US);

    out(0170, 0002);
    bus_reset();
    step(1000 * MS);
    assert_in(0170, 0);
    qemu_io("resume held");
    disk_expect_done(0);
    disk_expect_filled(image, 0, 128, 0x77);

    /* A request that ends early does not cut the reset short */
    qemu_io("break write_aio held");
    COMMAND(0x08, 0, 1);
    disk_send(0x78, 128);
    step(50 * US);
    out(0170, 0002);
    qemu_io("resume held");
    for (unsigned i = 0; i < 9; i++) {
        qemu_io("aio_flush");
        step(100 * US);
    }
    assert_in(0170, 0);
    disk_expect_done(0);
}

#define SLOW_IMAGE \
    "null-co://,file.size=256256,file.latency-ns=100000000,file.read-zeroes=on"

static void test_unplug_in_flight(void)
{
    disk_start(256256);
    disk_add(1, SLOW_IMAGE, "");
    COMMAND(0x07, 0, 0x21);
    step(50 * US);
    unplug("unit1");
    disk_expect_done(0x80);

    disk_add(1, SLOW_IMAGE, "");
    COMMAND(0x0d, 0x20 | 26);
    step(100 * US);
    unplug("heath");
    step(1 * MS);
    assert_in(0170, 0xff);
}

static void test_migration(void)
{
    const char *image = disk_image(256256);
    g_autofree char *args = g_strdup_printf(
        "-device s100-isa,id=paced -device heath-wh8-47,id=heath "
        "-drive if=none,id=a,format=raw,file=%s -device heath-h47,drive=a "
        "-drive if=none,id=b,format=raw,file=" SLOW_IMAGE
        " -device heath-h47,drive=b", image);

    /* First set up a format that the size would not give, and a mark */
    rig_launch("%s", args);
    COMMAND(0x0f, 26);
    COMMAND(0x0a, 5, 5);
    disk_send(0x11, 256);
    COMMAND(0x11);
    COMMAND(0x03, 0, 2);
    out(0170, 0100);
    COMMAND(0x08, 5);
    rig_migrate(args);
    assert_lines(0x20);
    assert_in(0170, 0300);

    disk_put(3);
    disk_send(0x22, 300);
    rig_migrate(args);
    disk_send(0x22, 212);
    /* The last sector is in the buffer, and not yet in the image */
    rig_migrate(args);
    disk_wait();
    disk_expect_filled(image, (5 * 26 + 2) * 256, 512, 0x22);

    COMMAND(0x03, 0, 9);
    COMMAND(0x07, 5, 4);
    disk_expect_data(image, (5 * 26 + 3) * 256, 300);
    rig_migrate(args);
    disk_expect_data(image, (5 * 26 + 3) * 256 + 300, 212);
    disk_expect_done(0x22);

    /* With a request in flight */
    COMMAND(0x0b, 0, 0x21, 0, 0x22);
    step(50 * US);
    rig_migrate(args);
    disk_expect_done(0);
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    rig_add("/h47/boot", test_boot);
    rig_add("/h47/status", test_status);
    rig_add("/h47/formats", test_formats);
    rig_add("/h47/bad-images", test_bad_images);
    rig_add("/h47/read-and-write", test_read_and_write);
    rig_add("/h47/count", test_count);
    rig_add("/h47/deleted", test_deleted);
    rig_add("/h47/copy", test_copy);
    rig_add("/h47/format", test_format);
    rig_add("/h47/format-one-side", test_format_one_side);
    rig_add("/h47/unlike-sides", test_unlike_sides);
    rig_add("/h47/format-fails", test_format_fails);
    rig_add("/h47/no-record", test_no_record);
    rig_add("/h47/protected", test_protected);
    rig_add("/h47/not-ready", test_not_ready);
    rig_add("/h47/media-change", test_media_change);
    rig_add("/h47/change-before-a-write", test_change_before_a_write);
    rig_add("/h47/host-errors", test_host_errors);
    rig_add("/h47/late-data", test_late_data);
    rig_add("/h47/reset-in-flight", test_reset_in_flight);
    rig_add("/h47/unplug-in-flight", test_unplug_in_flight);
    rig_add("/h47/migration", test_migration);
    return rig_run();
}
