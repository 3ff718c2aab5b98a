/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * How io8-line reaches init; tools/io8/line/client.py does the same. A request
 * is one packet: the caller's directory and its words, each ended by a NUL.
 * The reply is one packet: a byte that is an enum outcome, and the text to print.
 */
#ifndef IO8_LINE_H
#define IO8_LINE_H

#define LINE_SOCKET	"/dev/io8/line"
#define LONGEST_REQUEST	16384
#define LONGEST_REPLY	131072

enum outcome {
	DONE,
	FAILED,
	PENDING,	/* The guest's kernel has work to do first. Ask again. */
	CONTINUED,	/* A word and a NUL precede the text. Ask that word next. */
};

#endif
