/*
 * RS-232 line: letting the host's programs read their output before QEMU exits
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

/*
 * Closing a pty discards its unread output, and closing a TCP socket that has
 * unread input discards what it has yet to send. The main loop has ended by the
 * time of a shutdown, so this polls.
 */

#include "qemu/osdep.h"
#include <linux/sockios.h>
#include <sys/ioctl.h>
#include "chardev/char-socket.h"
#include "qemu/error-report.h"
#include "qemu/main-loop.h"
#include "system/runstate.h"
#include "system/runstate-action.h"
#include "host.h"

#define POLL_US             (5 * 1000)
/* The wait ends when no reader has taken anything for this long */
#define IDLE_TIMEOUT_US     (5 * G_USEC_PER_SEC)
/* It lasts no longer than close() waits for a serial port on Linux */
#define TOTAL_TIMEOUT_US    (30 * G_USEC_PER_SEC)
#define SIGNAL_TIMEOUT_US   G_USEC_PER_SEC

static QLIST_HEAD(, Rs232Host) hosts;

static size_t unsent(Rs232Host *h, bool discard)
{
    return fifo8_num_used(&h->output) +
           (h->protocol->unsent ? h->protocol->unsent(h, discard) : 0);
}

/* Read a socket's input, and return how much output its kernel still holds */
static int serve_socket(Rs232Host *h, SocketChardev *s)
{
    GPollFD hup = { .fd = s->sioc->fd, .events = G_IO_HUP };
    uint8_t buf[65536];
    ssize_t len = qio_channel_read(s->ioc, (char *)buf, sizeof(buf), NULL);
    int queued = 0;

    if (g_poll(&hup, 1, 0) > 0) {
        qemu_chr_fe_disconnect(h->chr);
        return 0;
    }
    /* An RFC 2217 client may yet resume the flow */
    if (len > 0 && h->protocol->has_commands) {
        rs232_chardev_decode_now(h, buf, len);
    }
    ioctl(hup.fd, SIOCOUTQNSD, &queued);
    return queued;
}

/* Returns whether output still waits. Sets @progress if some has gone. */
static bool serve(Rs232Host *h, bool *progress)
{
    Object *chr = OBJECT(qemu_chr_fe_get_driver(h->chr));
    size_t left = 0;
    bool unread = false;

    if (!rs232_host_has_peer(h)) {
        return false;
    }
    if (object_dynamic_cast(chr, TYPE_CHARDEV_SOCKET)) {
        left = serve_socket(h, SOCKET_CHARDEV(chr));
    }
    rs232_chardev_flush_now(h);
    rs232_host_changed(h);
    left += unsent(h, false);
    if (h->pty) {
        unread = rs232_pty_has_unread(h->pty);
        *progress |= rs232_pty_was_read(h->pty);
    }
    *progress |= left != h->drain_left;
    h->drain_left = left;
    return left || unread;
}

static void report_loss(Rs232Host *h, size_t bytes)
{
    if (bytes) {
        warn_report("chardev '%s': dropped %zu bytes of output that the "
                    "program on the host did not read in time", h->end.name,
                    bytes);
    }
}

static void drain_all(int64_t timeout)
{
    RS232_CLOCK_GUARD();
    int64_t now = g_get_monotonic_time(), last_progress = now;
    int64_t end = now + timeout;
    unsigned empty_rounds = 0;
    Rs232Host *h;

    /* A pty can look empty for a moment while its reader is in read() */
    while (empty_rounds < 2 && !qemu_shutdown_requested_get() &&
           now < MIN(end, last_progress + IDLE_TIMEOUT_US)) {
        bool waiting = false, progress = false;

        QLIST_FOREACH(h, &hosts, link) {
            waiting |= serve(h, &progress);
        }
        empty_rounds = waiting ? 0 : empty_rounds + 1;
        g_usleep(POLL_US);
        now = g_get_monotonic_time();
        if (progress) {
            last_progress = now;
        }
    }
    QLIST_FOREACH(h, &hosts, link) {
        report_loss(h, unsent(h, true) +
                       (h->pty ? rs232_pty_discard(h->pty) : 0));
        fifo8_reset(&h->output);
    }
}

static void on_shutdown(Notifier *notifier, void *data)
{
    ShutdownCause cause = *(ShutdownCause *)data;

    if (shutdown_action == SHUTDOWN_ACTION_PAUSE || QLIST_EMPTY(&hosts)) {
        return;
    }
    /* Send the reply to "quit" first, as its sender may be the reader */
    if (cause == SHUTDOWN_CAUSE_HOST_QMP_QUIT) {
        main_loop_wait(true);
    }
    drain_all(cause == SHUTDOWN_CAUSE_HOST_SIGNAL ? SIGNAL_TIMEOUT_US
                                                  : TOTAL_TIMEOUT_US);
}

void rs232_drain_add(Rs232Host *h)
{
    static Notifier notifier;

    if (!notifier.notify) {
        notifier.notify = on_shutdown;
        qemu_register_shutdown_notifier(&notifier);
    }
    QLIST_INSERT_HEAD(&hosts, h, link);
}

/* An unplugged board must not stall the machine, so it cannot wait */
void rs232_drain_remove(Rs232Host *h)
{
    QLIST_REMOVE(h, link);
    rs232_chardev_flush_now(h);
    report_loss(h, h->protocol->has_commands ? unsent(h, true)
                                             : fifo8_num_used(&h->output));
}
