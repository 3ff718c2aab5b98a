/*
 * RS-232 line: tracking the programs that have a pty open
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */
#ifndef HW_S100_HOST_PTY_H
#define HW_S100_HOST_PTY_H

typedef struct Rs232Pty Rs232Pty;

/* @last_closed is scheduled whenever the last client has closed the pty */
Rs232Pty *rs232_pty_new(Chardev *chr, QEMUBH *last_closed);
void rs232_pty_free(Rs232Pty *p);
bool rs232_pty_has_client(Rs232Pty *p);
/* Is there a client, and output that it has yet to read? */
bool rs232_pty_has_unread(Rs232Pty *p);
/* Has a client read since the last call? The first call starts the watch. */
bool rs232_pty_was_read(Rs232Pty *p);
/* Drop the output that a client has yet to read, and return its size */
size_t rs232_pty_discard(Rs232Pty *p);

#endif
