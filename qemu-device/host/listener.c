/*
 * RS-232 line: turning away a second caller to a listening socket
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

/*
 * While the socket chardev has a peer it accepts no other. The kernel completes
 * the call all the same, and keeps what the caller sends for whenever its turn
 * comes. So answer the listener in the chardev's place for that time.
 *
 * The peer may have left already, with its hang-up behind data that is still
 * unread. A caller therefore waits while that is read, and is handed to the
 * chardev if the connection ends there.
 */

#include "qemu/osdep.h"
#include "chardev/char-socket.h"
#include "qemu/timer.h"
#include "host.h"
#include "../trace.h"

#define LOOK_AGAIN_MS 10

static SocketChardev *socket_chardev(Rs232Host *h)
{
    return SOCKET_CHARDEV(qemu_chr_fe_get_driver(h->chr));
}

static void set_answerer(Rs232Host *h, QIONetListenerClientFunc func)
{
    qio_net_listener_set_client_func(socket_chardev(h)->listener, func, h,
                                     NULL);
}

static bool peer_has_more(Rs232Host *h)
{
    GPollFD fd = { .fd = socket_chardev(h)->sioc->fd, .events = G_IO_IN };

    return g_poll(&fd, 1, 0) > 0;
}

static void hand_over(Rs232Host *h, QIOChannelSocket *caller)
{
    Chardev *chr = qemu_chr_fe_get_driver(h->chr);
    int fd = qemu_dup(caller->fd);

    if (fd >= 0 && qemu_chr_add_client(chr, fd) < 0) {
        close(fd);
    }
    /* Should that have failed, this has the chardev listen again */
    qemu_chr_be_update_read_handlers(chr, chr->gcontext);
}

static void decide(void *opaque)
{
    Rs232Host *h = opaque;
    QIOChannelSocket *caller;

    if (h->connected && peer_has_more(h) && rs232_chardev_parting_room(h)) {
        qemu_chr_fe_accept_input(h->chr);
        timer_mod(h->caller_timer,
                  qemu_clock_get_ms(QEMU_CLOCK_REALTIME) + LOOK_AGAIN_MS);
        return;
    }
    caller = g_steal_pointer(&h->caller);
    if (h->connected) {
        trace_rs232_listener_refuse(h->end.name);
        rs232_listener_changed(h);
    } else {
        hand_over(h, caller);
    }
    object_unref(caller);
}

static void answer(QIONetListener *listener, QIOChannelSocket *caller,
                   void *opaque)
{
    Rs232Host *h = opaque;

    object_ref(caller);
    h->caller = caller;
    set_answerer(h, NULL);
    decide(h);
}

void rs232_listener_changed(Rs232Host *h)
{
    if (h->caller) {
        /* Later callers must not overtake it */
        set_answerer(h, NULL);
        timer_mod(h->caller_timer, 0);
    } else if (h->caller_timer && h->connected) {
        set_answerer(h, answer);
    }
}

void rs232_listener_init(Rs232Host *h)
{
    Object *chr = OBJECT(qemu_chr_fe_get_driver(h->chr));

    if (object_dynamic_cast(chr, TYPE_CHARDEV_SOCKET) &&
        socket_chardev(h)->listener) {
        h->caller_timer = timer_new_ms(QEMU_CLOCK_REALTIME, decide, h);
    }
}

void rs232_listener_finalize(Rs232Host *h)
{
    if (h->caller_timer && h->connected) {
        set_answerer(h, NULL);
    }
    timer_free(h->caller_timer);
    object_unref(h->caller);
}
