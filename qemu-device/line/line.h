/*
 * RS-232 line: a channel as a QOM object
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */
#ifndef HW_S100_LINE_LINE_H
#define HW_S100_LINE_LINE_H

#include "qemu/notify.h"
#include "qom/object.h"
#include "../compat.h"
#include "../host/host.h"

#define TYPE_RS232_LINE "rs232-line"
OBJECT_DECLARE_SIMPLE_TYPE(Rs232Line, RS232_LINE)

/* A chip's end of a cable, with properties to watch it and to break it */
struct Rs232Line {
    Object parent_obj;

    Rs232End end;
    Rs232Host *host;
    uint8_t has_host;       /* for a snapshot to be checked against */
    bool loaded_station;    /* the snapshot being loaded has one */
    Notifier exit;
};

/* Make @chr the far end. It must outlast the line's rs232_line_close(). */
void rs232_line_attach(Rs232Line *line, CharFrontend *chr, bool rfc2217);
void rs232_line_close(Rs232Line *line);

extern const VMStateDescription vmstate_rs232_line;

#endif
