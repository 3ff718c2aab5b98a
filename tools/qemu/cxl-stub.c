/*
 * QEMU 10.2 does not link without CXL, as it lacks this stub.
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"

GSList *cxl_fmws_get_all_sorted(void) __attribute__((weak));

GSList *cxl_fmws_get_all_sorted(void)
{
    return NULL;
}
