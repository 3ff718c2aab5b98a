/*
 * Virtual time: hold the guest during each 9p request
 *
 * The server has no hook for requests, but it reads and answers each one
 * through its transport. With ioeventfd=off, it starts to read a request within
 * the instruction that submits it.
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "hw/9pfs/virtio-9p.h"
#include "files.h"
#include "hold.h"

static const V9fsTransport *virtio_transport;
static V9fsTransport holding_transport;

static ssize_t read_request(V9fsPDU *pdu, size_t offset, const char *fmt,
                            va_list ap)
{
    time_hold(pdu, true);
    return virtio_transport->pdu_vunmarshal(pdu, offset, fmt, ap);
}

static void answer_request(V9fsPDU *pdu)
{
    virtio_transport->push_and_notify(pdu);
    time_hold(pdu, false);
}

static int watch_device(Object *obj, void *opaque)
{
    if (object_dynamic_cast(obj, TYPE_VIRTIO_9P)) {
        V9fsState *server = &VIRTIO_9P(obj)->state;

        virtio_transport = server->transport;
        holding_transport = *virtio_transport;
        holding_transport.pdu_vunmarshal = read_request;
        holding_transport.push_and_notify = answer_request;
        server->transport = &holding_transport;
    }
    return 0;
}

void time_watch_files(void)
{
    object_child_foreach_recursive(qdev_get_machine(), watch_device, NULL);
}
