// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The loopback interface. With AI_ADDRCONFIG, getaddrinfo() resolves nothing in
 * a family whose only address is 127.0.0.1 or ::1, so each gets a second one.
 */
#include <arpa/inet.h>
#include <net/if.h>
#include <sys/ioctl.h>
#include <unistd.h>
#include <linux/ipv6.h>

#include "fail.h"
#include "network.h"

static void add_ipv6(void)
{
	struct in6_ifreq request = {
		.ifr6_prefixlen = 128,
		.ifr6_ifindex = if_nametoindex("lo"),
	};
	int fd = socket(AF_INET6, SOCK_DGRAM, 0);

	/* The kernel may lack IPv6, or have been told to leave it off. */
	if (fd < 0)
		return;
	inet_pton(AF_INET6, "fd00:108::1", &request.ifr6_addr);
	ioctl(fd, SIOCSIFADDR, &request);
	close(fd);
}

void network_start(void)
{
	struct ifreq up = { .ifr_name = "lo", .ifr_flags = IFF_UP };
	struct ifreq alias = { .ifr_name = "lo:1" };
	struct sockaddr_in *address = (struct sockaddr_in *)&alias.ifr_addr;
	int fd = socket(AF_UNIX, SOCK_DGRAM, 0);

	if (fd < 0 || ioctl(fd, SIOCSIFFLAGS, &up))
		fail("bring up", up.ifr_name);
	close(fd);

	fd = socket(AF_INET, SOCK_DGRAM, 0);
	if (fd < 0)
		return;
	address->sin_family = AF_INET;
	inet_pton(AF_INET, "127.0.1.1", &address->sin_addr);
	if (ioctl(fd, SIOCSIFADDR, &alias))
		fail("bring up", alias.ifr_name);
	close(fd);
	add_ipv6();
}
