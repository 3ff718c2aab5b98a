/*
 * RS-232 line: refusing a second client of a listening socket
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

/*
 * The socket chardev accepts no client while it has a peer. The kernel still
 * completes the connection, and buffers the client's data for later. So accept
 * such clients here, and close them.
 *
 * The peer may have closed already, with its hang-up behind unread data. A new
 * client therefore waits while that data is read, and is passed to the chardev
 * if the old connection ends there.
 */

#include "qemu/osdep.h"
#include "chardev/char-socket.h"
#include "qemu/timer.h"
#include "host.h"
#include "../trace.h"

#define RECHECK_MS 10

static SocketChardev *socket_chardev(Rs232Host *h)
{
    return SOCKET_CHARDEV(qemu_chr_fe_get_driver(h->chr));
}

static void set_accept_handler(Rs232Host *h, QIONetListenerClientFunc func)
{
    qio_net_listener_set_client_func(socket_chardev(h)->listener, func, h,
                                     NULL);
}

static bool peer_has_input(Rs232Host *h)
{
    GPollFD fd = { .fd = socket_chardev(h)->sioc->fd, .events = G_IO_IN };

    return g_poll(&fd, 1, 0) > 0;
}

static void pass_to_chardev(Rs232Host *h, QIOChannelSocket *client)
{
    Chardev *chr = qemu_chr_fe_get_driver(h->chr);
    int fd = qemu_dup(client->fd);

    if (fd >= 0 && qemu_chr_add_client(chr, fd) < 0) {
        close(fd);
    }
    /* If that failed, this makes the chardev listen again */
    qemu_chr_be_update_read_handlers(chr, chr->gcontext);
}

static void resolve_pending(void *opaque)
{
    Rs232Host *h = opaque;
    QIOChannelSocket *client;

    if (h->connected && peer_has_input(h) && rs232_chardev_read_ahead_room(h)) {
        qemu_chr_fe_accept_input(h->chr);
        timer_mod(h->pending_timer,
                  qemu_clock_get_ms(QEMU_CLOCK_REALTIME) + RECHECK_MS);
        return;
    }
    client = g_steal_pointer(&h->pending);
    if (h->connected) {
        trace_rs232_listener_refuse(h->end.name);
        rs232_listener_changed(h);
    } else {
        pass_to_chardev(h, client);
    }
    object_unref(client);
}

static void accept_client(QIONetListener *listener, QIOChannelSocket *client,
                   void *opaque)
{
    Rs232Host *h = opaque;

    object_ref(client);
    h->pending = client;
    set_accept_handler(h, NULL);
    resolve_pending(h);
}

void rs232_listener_changed(Rs232Host *h)
{
    if (h->pending) {
        /* Later clients must not overtake the pending one */
        set_accept_handler(h, NULL);
        timer_mod(h->pending_timer, 0);
    } else if (h->pending_timer && h->connected) {
        set_accept_handler(h, accept_client);
    }
}

void rs232_listener_init(Rs232Host *h)
{
    Object *chr = OBJECT(qemu_chr_fe_get_driver(h->chr));

    if (object_dynamic_cast(chr, TYPE_CHARDEV_SOCKET) &&
        socket_chardev(h)->listener) {
        h->pending_timer = timer_new_ms(QEMU_CLOCK_REALTIME, resolve_pending,
                                        h);
    }
}

void rs232_listener_finalize(Rs232Host *h)
{
    if (h->pending_timer && h->connected) {
        set_accept_handler(h, NULL);
    }
    timer_free(h->pending_timer);
    object_unref(h->pending);
}
