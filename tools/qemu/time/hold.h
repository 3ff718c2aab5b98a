/*
 * Virtual time: holding the guest while the host works
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */
#ifndef HW_IO8_RUNNER_TIME_HOLD_H
#define HW_IO8_RUNNER_TIME_HOLD_H

/*
 * Under -icount the virtual clock counts instructions, and leaps to the next
 * timer when every CPU is idle. A held guest does neither, so it cannot tell
 * how long it was held. The main loop goes on. The BQL protects all of it.
 */

/* Until this is called, nothing holds the guest. It needs -icount. */
void time_hold_enable(void);
bool time_hold_enabled(void);

/*
 * Say whether @owner is waiting for the host. While any owner is, the guest is
 * held, from the end of the instruction or timer that is running.
 */
void time_hold(void *owner, bool waiting);

/* Hold the guest until a CPU has an interrupt, or for @ns of the host's time */
void time_hold_until_interrupt(int64_t ns);

#endif
