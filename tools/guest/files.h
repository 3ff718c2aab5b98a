/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef IO8_FILES_H
#define IO8_FILES_H

#include <stdbool.h>
#include <sys/types.h>

void make_parents(char *path);
bool make_link(const char *target, char *link);
bool write_file(char *path, const char *text);
ssize_t read_file(const char *dir, const char *name, char *text, size_t size);
bool read_link(const char *dir, const char *name, char *target, size_t size);

#endif
