/*
 * What the S-100 qtests share: a QEMU, its boards and its virtual clock
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "qobject/qdict.h"
#include "qobject/qjson.h"
#include "qobject/qstring.h"
#include "rig.h"

#define FORMAT_ARGS(_format) ({                                         \
    va_list ap_;                                                        \
    char *text_;                                                        \
    va_start(ap_, _format);                                             \
    text_ = g_strdup_vprintf(_format, ap_);                             \
    va_end(ap_);                                                        \
    text_;                                                              \
})

Rig rig;

static const char *const timings[] = { "paced", "exact", "turbo", NULL };

static bool shared;
static GSList *plugged;
static char *log_path;
static size_t log_taken;

static char *temporary_file(void)
{
    char *path;
    int fd = g_file_open_tmp("s100-qtest-XXXXXX", &path, NULL);

    g_assert_cmpint(fd, >=, 0);
    close(fd);
    return path;
}

char *rig_log(void)
{
    g_autofree char *text = NULL;
    size_t from = log_taken;

    g_assert_true(g_file_get_contents(log_path, &text, &log_taken, NULL));
    return g_strdup(text + from);
}

static void assert_log_empty(void)
{
    g_autofree char *log = rig_log();

    g_assert_cmpstr(log, ==, "");
}

static void rig_stop(void)
{
    if (rig.qts) {
        assert_log_empty();
        g_clear_pointer(&rig.qts, qtest_quit);
        unlink(log_path);
        g_clear_pointer(&log_path, g_free);
    }
    g_slist_free_full(g_steal_pointer(&plugged), g_free);
    shared = false;
}

void rig_use(const char *timing)
{
    unsigned i = 0;

    while (strcmp(timing, timings[i])) {
        i++;
        g_assert_nonnull(timings[i]);
    }
    rig.bridge = timings[i];
    rig.window = 0x1000 * (i + 1);
    rig.control = rig.window + 0x100;
}

void rig_launch(const char *format, ...)
{
    g_autofree char *args = FORMAT_ARGS(format);
    g_autofree char *quoted = NULL;

    rig_stop();
    log_path = temporary_file();
    log_taken = 0;
    quoted = g_shell_quote(log_path);
    rig.qts = qtest_initf("-nodefaults -m 16 -d guest_errors -D %s %s", quoted,
                          args);
    rig.now = 0;
    rig_use("paced");
}

static void pci_write(unsigned slot, unsigned offset, uint32_t value)
{
    qtest_outl(rig.qts, 0xcf8, 0x80000000 | slot << 11 | offset);
    qtest_outl(rig.qts, 0xcfc, value);
}

void rig_use_pci(const char *id, unsigned slot)
{
    rig.bridge = id;
    rig.window = 0xc000 + 0x200 * slot;
    rig.control = rig.window + 0x100;
    pci_write(slot, 0x10, rig.window);
    pci_write(slot, 0x14, rig.control);
    pci_write(slot, 0x04, 1);
}

static void migrate(const char *command, const char *uri)
{
    bool done = false;

    qtest_qmp_assert_success(rig.qts,
        "{'execute': 'migrate-set-capabilities', 'arguments': "
        "{'capabilities': [{'capability': 'events', 'state': true}]}}");
    qtest_qmp_assert_success(rig.qts,
        "{'execute': %s, 'arguments': {'uri': %s}}", command, uri);
    while (!done) {
        g_autoptr(QDict) event = qtest_qmp_eventwait_ref(rig.qts, "MIGRATION");
        const char *status = qdict_get_str(qdict_get_qdict(event, "data"),
                                           "status");

        g_assert_cmpstr(status, !=, "failed");
        done = !strcmp(status, "completed");
    }
}

void rig_migrate(const char *args)
{
    g_autofree char *path = temporary_file();
    g_autofree char *uri = g_strconcat("file:", path, NULL);
    Rig before = rig;

    migrate("migrate", uri);
    rig_launch("%s -incoming defer", args);
    /* qtest's clock is not part of a snapshot */
    step(before.now);
    before.qts = rig.qts;
    rig = before;
    migrate("migrate-incoming", uri);
    unlink(path);
}

static void run_test(const void *test)
{
    if (!shared) {
        rig_launch("-device s100-isa,id=paced,iobase=0x1000 "
                   "-device s100-isa,id=exact,iobase=0x2000,timing=exact "
                   "-device s100-isa,id=turbo,iobase=0x3000,timing=turbo");
        shared = true;
    }
    rig_use("paced");
    ((void (*)(void))test)();
    if (shared) {
        unplug_all();
        assert_log_empty();
    } else {
        rig_stop();
    }
}

void rig_add(const char *path, void (*test)(void))
{
    g_test_add_data_func(path, test, run_test);
}

int rig_run(void)
{
    int result = g_test_run();

    rig_stop();
    return result;
}

/* QMP's device_add would need the type of every property spelt out */
char *try_plug(const char *id, const char *device)
{
    char *message = qtest_hmp(rig.qts, "device_add %s,id=%s,bus=%s.0", device,
                              id, rig.bridge);

    if (!*message) {
        plugged = g_slist_prepend(plugged, g_strdup(id));
    }
    return message;
}

void plug(const char *id, const char *format, ...)
{
    g_autofree char *device = FORMAT_ARGS(format);
    g_autofree char *message = try_plug(id, device);

    g_assert_cmpstr(message, ==, "");
}

void unplug(const char *id)
{
    GSList *link = g_slist_find_custom(plugged, id, (GCompareFunc)strcmp);

    qtest_qmp_device_del(rig.qts, id);
    if (link) {
        g_free(link->data);
        plugged = g_slist_delete_link(plugged, link);
    }
}

void unplug_all(void)
{
    while (plugged) {
        unplug(plugged->data);
    }
}

void step(int64_t ns)
{
    if (ns) {
        rig.now = qtest_clock_step(rig.qts, ns);
    }
}

uint8_t in(uint8_t port)
{
    return qtest_inb(rig.qts, rig.window + port);
}

void out(uint8_t port, uint8_t value)
{
    qtest_outb(rig.qts, rig.window + port, value);
}

void out_slow(uint8_t port, uint8_t value)
{
    out(port, value);
    step(10 * US);
}

uint8_t poll_port(uint8_t port, uint8_t mask)
{
    int64_t limit = rig.now + 100 * MS;
    uint8_t value;

    while (!((value = in(port)) & mask)) {
        g_assert_cmpint(rig.now, <, limit);
        step(20 * US);
    }
    return value;
}

unsigned bus_lines(void)
{
    return qtest_inw(rig.qts, rig.control + 0x08) & 0x3ff;
}

uint8_t bus_acknowledge(unsigned level)
{
    return qtest_inb(rig.qts, rig.control + 0x10 + level);
}

void bus_reset(void)
{
    qtest_outb(rig.qts, rig.control + 0x06, 0x01);
}

uint8_t slot_byte(unsigned slot, unsigned offset)
{
    qtest_outb(rig.qts, rig.control + 0x07, slot);
    return qtest_inb(rig.qts, rig.control + 0x40 + offset);
}

const char *object_get(const char *path, const char *property)
{
    static char *text;
    g_autoptr(QDict) reply = qtest_qmp(rig.qts,
        "{'execute': 'qom-get', 'arguments': {'path': %s, 'property': %s}}",
        path, property);
    QObject *value = qdict_get(reply, "return");
    QString *string = qobject_to(QString, value);

    g_assert_nonnull(value);
    g_free(text);
    text = string ? g_strdup(qstring_get_str(string))
                  : g_string_free(qobject_to_json(value), false);
    return text;
}

static char *line_path(const char *id, unsigned channel)
{
    return g_strdup_printf("/machine/peripheral/%s/line[%u]", id, channel);
}

const char *line_get(const char *id, unsigned channel, const char *property)
{
    g_autofree char *path = line_path(id, channel);

    return object_get(path, property);
}

void line_set(const char *id, unsigned channel, const char *property,
              const char *json)
{
    g_autofree char *path = line_path(id, channel);

    qtest_qmp_assert_success(rig.qts,
        "{'execute': 'qom-set', 'arguments': "
        "{'path': %s, 'property': %s, 'value': %p}}",
        path, property, qobject_from_json(json, NULL));
}
