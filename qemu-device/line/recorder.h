/*
 * RS-232 line: recording the wires as a value change dump
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */
#ifndef HW_S100_LINE_RECORDER_H
#define HW_S100_LINE_RECORDER_H

#include "end.h"

typedef enum Rs232Wire {
    RS232_TXD,
    RS232_RXD,
} Rs232Wire;

Rs232Recorder *rs232_record_start(const char *path, const Rs232End *e,
                                  Error **errp);
/* Frees @r. Fails if any of the recording could not be written. */
bool rs232_record_stop(Rs232Recorder *r, Error **errp);
const char *rs232_record_path(const Rs232Recorder *r);

/* The rest of @frame follows. If @instant, its length is inserted. */
void rs232_record_frame(Rs232Recorder *r, Rs232Wire wire,
                        const Rs232Frame *frame, bool instant);
/* The frame on @wire stops short */
void rs232_record_cut(Rs232Recorder *r, Rs232Wire wire);
void rs232_record_levels(Rs232Recorder *r, const Rs232End *e);

#endif
