/*
 * RS-232 line: waking the host on time
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */
#ifndef HW_S100_LINE_ALARM_H
#define HW_S100_LINE_ALARM_H

/*
 * The one timer of the lines, on the virtual clock. @callback runs under the
 * BQL, in any thread, and may also run when the time last set has not come.
 */
void rs232_alarm_init(void (*callback)(void *unused));
void rs232_alarm_set(int64_t ns);

#endif
