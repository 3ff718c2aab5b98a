/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef IO8_INIT_H
#define IO8_INIT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdnoreturn.h>
#include <sys/types.h>

#define PORT_NAME	"ttyIO8"
#define MAX_PORTS	256

struct command {
	char **argv;
	bool terminal;	/* Run on a pty, not on pipes. */
	bool merged;	/* stderr goes where stdout does, which keeps their order. */
	uid_t uid;
	gid_t gid;
};

/* init.c */
noreturn void fail(const char *action, const char *object);

/* files.c */
void make_parents(char *path);
bool make_link(const char *target, char *link);
bool write_file(char *path, const char *text);
ssize_t read_file(const char *dir, const char *name, char *text, size_t size);
bool read_link(const char *dir, const char *name, char *target, size_t size);
void transfer(int fd, bool out, void *buffer, size_t size);

/* date.c */
int64_t uptime(void);
void date_set(int64_t host, int64_t asked);
void date_follow(int64_t host);

/* devices.c */
void devices_add_link(unsigned int port, char *path);
int devices_watch(gid_t group);
void devices_settle(void);

/* line.c */
void line_serve(const char *port, int uevents);

/* network.c */
void network_start(void);

/* relay.c */
void relay(const struct command *command);

/* report.c */
void report_processes(void);

#endif
