/*
 * The hook through which a model says that it is waiting for the host
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */
#ifndef HW_S100_COMMON_HOLD_H
#define HW_S100_COMMON_HOLD_H

/*
 * A machine whose clock must not run while the host works for it sets this
 * hook. It is NULL in any other machine.
 */
extern void (*s100_hold_hook)(void *owner, bool waiting);

static inline void s100_hold(void *owner, bool waiting)
{
    if (s100_hold_hook) {
        s100_hold_hook(owner, waiting);
    }
}

#endif
