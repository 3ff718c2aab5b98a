/*
 * Virtual time: 9p requests take none
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */
#ifndef HW_S100_TIME_FILES_H
#define HW_S100_TIME_FILES_H

/* From now on, hold the guest during each request to the 9p devices there are */
void time_watch_files(void);

#endif
