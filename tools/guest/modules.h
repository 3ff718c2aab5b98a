/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef IO8_MODULES_H
#define IO8_MODULES_H

void module_load(const char *file, const char *parameters);

/* The USB modules take time to load, so they wait for the first adapter. */
void module_defer(const char *file, const char *parameters);
void modules_load_deferred(void);

#endif
