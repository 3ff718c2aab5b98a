/*
 * Driving the H47 on a board with the id "heath" and its default ports
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "qobject/qdict.h"
#include "disk.h"

/*
 * This is real time, as a request to an image does not follow the test's clock
 */
#define WAIT_TIMEOUT_US (120 * G_USEC_PER_SEC)

static void remove_image(void *path)
{
    unlink(path);
    g_free(path);
}

const char *disk_image(unsigned bytes)
{
    g_autoptr(GRand) rand = g_rand_new_with_seed(bytes);
    g_autofree uint32_t *data = g_new(uint32_t, bytes / 4 + 1);
    char *path;
    int fd = g_file_open_tmp("s100-qtest-XXXXXX", &path, NULL);

    for (unsigned i = 0; i <= bytes / 4; i++) {
        data[i] = g_rand_int(rand);
    }
    g_assert_cmpint(write(fd, data, bytes), ==, bytes);
    close(fd);
    g_test_queue_destroy(remove_image, path);
    return path;
}

char *disk_try_add(unsigned unit, const char *file, const char *properties)
{
    static unsigned drives;
    g_autofree char *drive = NULL;

    if (file) {
        drive = g_strdup_printf(",drive=drive%u", ++drives);
        assert_says(qtest_hmp(rig.qts, "drive_add 0 if=none,id=drive%u,"
                              "format=raw,file=%s", drives, file), "OK");
    }
    return qtest_hmp(rig.qts, "device_add heath-h47,id=unit%u,bus=heath.0,"
                     "unit=%u%s%s", unit, unit, drive ?: "", properties);
}

void disk_add(unsigned unit, const char *file, const char *properties)
{
    g_autofree char *message = disk_try_add(unit, file, properties);

    g_assert_cmpstr(message, ==, "");
}

const char *disk_start(unsigned bytes)
{
    const char *image = disk_image(bytes);

    plug("heath", "heath-wh8-47");
    disk_add(0, image, "");
    disk_wait();
    return image;
}

char *disk_change(const char *image)
{
    g_autoptr(QDict) reply = image ?
        qtest_qmp(rig.qts, "{'execute': 'blockdev-change-medium', 'arguments': "
                  "{'id': 'unit0', 'filename': %s, 'format': 'raw'}}", image) :
        qtest_qmp(rig.qts, "{'execute': 'eject', 'arguments': "
                  "{'id': 'unit0'}}");
    QDict *error = qdict_get_qdict(reply, "error");

    return g_strdup(error ? qdict_get_str(error, "desc") : "");
}

uint8_t disk_wait(void)
{
    int64_t limit = g_get_monotonic_time() + WAIT_TIMEOUT_US;
    uint8_t status;

    while (!((status = in(0170)) & 0240)) {
        g_assert_cmpint(g_get_monotonic_time(), <, limit);
        step(50 * US);
    }
    return status & ~0100;
}

void disk_put(uint8_t value)
{
    assert_hex(disk_wait(), 0200);
    out(0171, value);
}

uint8_t disk_get(void)
{
    assert_hex(disk_wait(), 0200);
    return in(0171);
}

void disk_send(uint8_t value, unsigned count)
{
    while (count--) {
        disk_put(value);
    }
}

void disk_command(const uint8_t *bytes, unsigned count)
{
    assert_hex(disk_wait() & ~0001, 0040);
    out(0171, bytes[0]);
    for (unsigned i = 1; i < count; i++) {
        disk_put(bytes[i]);
    }
}

static uint8_t *load(const char *image, size_t at_least)
{
    char *data;
    size_t size;

    g_assert_true(g_file_get_contents(image, &data, &size, NULL));
    g_assert_cmpuint(size, >=, at_least);
    return (uint8_t *)data;
}

void disk_expect_data(const char *image, unsigned offset, unsigned count)
{
    g_autofree uint8_t *data = load(image, offset + count);

    for (unsigned i = 0; i < count; i++) {
        assert_hex(disk_get(), data[offset + i]);
    }
}

void disk_expect_filled(const char *image, unsigned offset, unsigned count,
                        uint8_t value)
{
    g_autofree uint8_t *data = load(image, offset + count);

    for (unsigned i = 0; i < count; i++) {
        assert_hex(data[offset + i], value);
    }
}
