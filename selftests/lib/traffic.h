/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Endless streams both ways on a cable, while a test does something else.
 */
#ifndef IO8_TEST_TRAFFIC_H
#define IO8_TEST_TRAFFIC_H

#include "cables.h"
#include "stream.h"

/* Those of cables[] that have no end from port @first to port @last */
bool traffic_start_outside(int first, int last);
bool traffic_start(void);
/* Every stream gets some more bytes through */
bool traffic_moves(void);
/* Everything that was sent arrives, and no port has counted an error */
bool traffic_finish(void);

#endif /* IO8_TEST_TRAFFIC_H */
