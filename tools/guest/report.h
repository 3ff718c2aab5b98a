/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef IO8_REPORT_H
#define IO8_REPORT_H

/* Send the host a REPORT frame for each line, and then an empty one. */
void report_processes(void);

#endif
