/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef IO8_NETWORK_H
#define IO8_NETWORK_H

void network_start(void);

#endif
