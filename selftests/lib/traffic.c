// SPDX-License-Identifier: GPL-2.0-or-later
#include <stdint.h>

#include "machine.h"
#include "traffic.h"

/* More than the chips and the line hold between them */
#define STRIDE	32

static struct flow {
	struct port port;
	struct stream stream;	/* from that port */
	int errors;
} flows[2 * MAX_PORTS];
static int num_flows;

bool traffic_start_outside(int first, int last)
{
	const struct cable *cable;
	int i;

	num_flows = 0;
	for (cable = cables; cable < cables + num_cables; cable++) {
		if (cable_touches(cable, first, last))
			continue;
		if (!cable_open(cable, &flows[num_flows].port, &flows[num_flows + 1].port))
			return false;
		num_flows += 2;
	}
	for (i = 0; i < num_flows; i++) {
		ioctl(flows[i].port.fd, TCFLSH, TCIFLUSH);
		flows[i].errors = port_errors(&flows[i].port);
		flows[i].stream = (struct stream) { &flows[i].port, &flows[i ^ 1].port, SIZE_MAX };
	}
	for (i = 0; i < num_flows; i++)
		stream_start(&flows[i].stream);
	return num_flows || complain("no cable is left to stream on");
}

bool traffic_start(void)
{
	return traffic_start_outside(-1, -1);
}

bool traffic_moves(void)
{
	size_t goals[2 * MAX_PORTS];
	int i;

	/* Bytes that the tty holds already do not count as progress */
	for (i = 0; i < num_flows; i++)
		goals[i] = port_inq(flows[i].stream.to) + flows[i].stream.received + STRIDE;
	for (i = 0; i < num_flows; i++) {
		while (flows[i].stream.received < goals[i] && !flows[i].stream.failed)
			poll_sleep();
		if (flows[i].stream.failed)
			return false;
	}
	return true;
}

bool traffic_finish(void)
{
	bool good = true;
	int i;

	for (i = 0; i < num_flows; i++)
		flows[i].stream.size = 0;
	for (i = 0; i < num_flows; i++)
		good &= stream_join(&flows[i].stream);
	for (i = 0; good && i < num_flows; i++)
		if (port_errors(&flows[i].port) != flows[i].errors)
			good = complain("ttyIO8%d counted errors", flows[i].port.n);
	for (i = 0; i < num_flows; i += 2)
		cable_close(&flows[i].port, &flows[i + 1].port);
	num_flows = 0;
	return good;
}
