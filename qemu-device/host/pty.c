/*
 * RS-232 line: tracking the programs that have a pty open
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

/*
 * QEMU keeps a descriptor of the slave side open itself, for three reasons:
 *
 * - The pty chardev looks for a client only once a second, and until it finds
 *   one it reads nothing. This way it always finds one.
 * - TIOCEXCL outlasts the last close of a pty, unlike that of a serial port.
 *   Without root, only a descriptor that is already open can clear it.
 * - Only the slave side shows whether output is still unread.
 *
 * The master then never sees a hang-up, so inotify counts the real clients.
 */

#include "qemu/osdep.h"
#include <sys/inotify.h>
#include <sys/ioctl.h>
#include "qemu/error-report.h"
#include "qemu/main-loop.h"
#include "../compat.h"
#include "pty.h"

#define OPEN_AND_CLOSE (IN_OPEN | IN_CLOSE)

struct Rs232Pty {
    Chardev *chr;
    char *path;
    QEMUBH *last_closed;
    int watch;              /* inotify's, or -1 */
    int slave;              /* or -1 */
    int clients;
    bool client_closed;
    bool was_read;
    QLIST_ENTRY(Rs232Pty) link;
};

/* All ptys share one inotify instance, as a user may have only a few */
static int inotify_fd = -1;
static QLIST_HEAD(, Rs232Pty) ptys;

/* Returns whether anything, QEMU included, has the slave open */
static bool poll_chardev(Rs232Pty *p)
{
    qemu_chr_be_update_read_handlers(p->chr, p->chr->gcontext);
    return p->chr->be_open;
}

/* A client's vhangup() makes the descriptor useless, so it may need renewing */
static void open_slave(Rs232Pty *p)
{
    int old = p->slave;

    if (p->watch < 0 || isatty(old)) {
        return;
    }
    p->slave = qemu_open(p->path, O_RDONLY | O_NOCTTY | O_NONBLOCK, NULL);
    /* These offset the events for our own open and close */
    if (p->slave >= 0) {
        p->clients--;
    }
    if (old >= 0) {
        p->clients++;
        qemu_close(old);
    }
    poll_chardev(p);
}

static void count_event(const struct inotify_event *event)
{
    Rs232Pty *p;

    QLIST_FOREACH(p, &ptys, link) {
        if (p->watch != event->wd) {
            continue;
        }
        if (event->mask & IN_OPEN) {
            p->clients++;
        } else if (event->mask & IN_CLOSE) {
            p->clients = MAX(p->clients - 1, 0);
            p->client_closed = true;
        } else if (event->mask & IN_ACCESS) {
            p->was_read = true;
        }
    }
}

static void read_events(void *unused)
{
    char buf[1024] QEMU_ALIGNED(__alignof__(struct inotify_event));
    ssize_t len;
    Rs232Pty *p;

    while ((len = read(inotify_fd, buf, sizeof(buf))) > 0) {
        for (char *next = buf; next < buf + len;) {
            const struct inotify_event *event = (void *)next;

            count_event(event);
            next += sizeof(*event) + event->len;
        }
    }
    QLIST_FOREACH(p, &ptys, link) {
        if (p->client_closed && !p->clients) {
            open_slave(p);
            ioctl(p->slave, TIOCNXCL);
            qemu_bh_schedule(p->last_closed);
        }
        p->client_closed = false;
    }
}

bool rs232_pty_has_client(Rs232Pty *p)
{
    if (p->slave < 0) {
        return poll_chardev(p);
    }
    if (p->clients <= 0) {
        read_events(NULL);
    }
    return p->clients > 0;
}

bool rs232_pty_has_unread(Rs232Pty *p)
{
    GPollFD fd = { .events = G_IO_IN };
    int count = 0;

    read_events(NULL);
    if (!rs232_pty_has_client(p)) {
        return false;
    }
    open_slave(p);
    fd.fd = p->slave;
    /* FIONREAD misses data in the flip buffer, and poll() less than VMIN */
    return (g_poll(&fd, 1, 0) > 0 && fd.revents == G_IO_IN) ||
           (!ioctl(p->slave, FIONREAD, &count) && count);
}

bool rs232_pty_was_read(Rs232Pty *p)
{
    bool was_read = p->was_read;

    inotify_add_watch(inotify_fd, p->path, OPEN_AND_CLOSE | IN_ACCESS);
    p->was_read = false;
    return was_read;
}

size_t rs232_pty_discard(Rs232Pty *p)
{
    uint8_t buf[4096];
    size_t total = 0;
    ssize_t len;

    while (rs232_pty_has_unread(p) &&
           (len = read(p->slave, buf, sizeof(buf))) > 0) {
        total += len;
    }
    return total;
}

static int add_watch(const char *path)
{
    g_autofree char *folder = g_path_get_dirname(path);

    if (inotify_fd < 0) {
        inotify_fd = inotify_init1(IN_NONBLOCK | IN_CLOEXEC);
        if (inotify_fd < 0) {
            return -1;
        }
        qemu_set_fd_handler(inotify_fd, read_events, NULL, NULL);
    }
    /* inotify merges equal events in a row; the folder's come between them */
    if (inotify_add_watch(inotify_fd, folder, OPEN_AND_CLOSE) < 0) {
        return -1;
    }
    return inotify_add_watch(inotify_fd, path, OPEN_AND_CLOSE);
}

Rs232Pty *rs232_pty_new(Chardev *chr, QEMUBH *last_closed)
{
    Rs232Pty *p = g_new0(Rs232Pty, 1);

    p->chr = chr;
    p->path = qemu_chr_get_pty_name(chr);
    p->last_closed = last_closed;
    p->slave = -1;
    p->clients = poll_chardev(p);
    p->watch = add_watch(p->path);
    if (p->watch < 0) {
        warn_report("chardev '%s': cannot watch %s, so its input may be late "
                    "and its last output lost: %s", chr->label, p->path,
                    strerror(errno));
    }
    QLIST_INSERT_HEAD(&ptys, p, link);
    open_slave(p);
    ioctl(p->slave, TIOCNXCL);
    return p;
}

void rs232_pty_free(Rs232Pty *p)
{
    QLIST_REMOVE(p, link);
    inotify_rm_watch(inotify_fd, p->watch);
    if (p->slave >= 0) {
        qemu_close(p->slave);
    }
    g_free(p->path);
    g_free(p);
}
