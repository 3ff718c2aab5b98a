/*
 * Virtual time: hold the guest during each 9p request
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */
#ifndef HW_IO8_RUNNER_TIME_FILES_H
#define HW_IO8_RUNNER_TIME_FILES_H

/* Hold the guest during each request to a 9p device that exists by now */
void time_watch_files(void);

#endif
