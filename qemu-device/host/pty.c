/*
 * RS-232 line: noticing the user of a pty in time
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

/*
 * The pty chardev looks for a user once a second. Until it has seen one it
 * reads nothing, and drops whatever output does not fit. It never sees one
 * that writes and leaves between two looks.
 */

#include "qemu/osdep.h"
#include <sys/inotify.h>
#include "qemu/error-report.h"
#include "qemu/main-loop.h"
#include "../compat.h"
#include "host.h"

/* One for all ptys, as a user may have only so many */
static int inotify_fd = -1;
static GHashTable *watched;     /* from watch descriptor to Chardev */

void rs232_pty_look(Chardev *chr)
{
    if (!chr->be_open) {
        qemu_chr_be_update_read_handlers(chr, chr->gcontext);
    }
}

static void pty_written(void *opaque)
{
    struct inotify_event event;

    /* An event on a file, unlike one in a directory, has no name after it */
    while (read(inotify_fd, &event, sizeof(event)) == sizeof(event)) {
        Chardev *chr = g_hash_table_lookup(watched, GINT_TO_POINTER(event.wd));

        if (chr && !chr->be_open) {
            g_autofree char *path = qemu_chr_get_pty_name(chr);
            /* Stand in for the writer, which may have left */
            int fd = qemu_open(path, O_RDWR | O_NOCTTY, NULL);

            rs232_pty_look(chr);
            if (fd >= 0) {
                qemu_close(fd);
            }
        }
    }
}

int rs232_pty_watch(Chardev *chr)
{
    g_autofree char *path = qemu_chr_get_pty_name(chr);
    int wd = -1;

    if (!watched) {
        inotify_fd = inotify_init1(IN_NONBLOCK | IN_CLOEXEC);
    }
    if (inotify_fd >= 0) {
        watched = watched ?: g_hash_table_new(NULL, NULL);
        qemu_set_fd_handler(inotify_fd, pty_written, NULL, NULL);
        wd = inotify_add_watch(inotify_fd, path, IN_MODIFY);
    }
    if (wd < 0) {
        warn_report("chardev '%s': cannot watch %s, so its input may be late: "
                    "%s", chr->label, path, strerror(errno));
        return 0;
    }
    g_hash_table_insert(watched, GINT_TO_POINTER(wd), chr);
    return wd;
}

void rs232_pty_unwatch(int wd)
{
    if (wd) {
        g_hash_table_remove(watched, GINT_TO_POINTER(wd));
        inotify_rm_watch(inotify_fd, wd);
    }
}
