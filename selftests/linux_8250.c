// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Linux's own 8250 driver takes over a 16550A. The cable's first end must be the
 * one that is on an ISA bridge, which this unbinds for a while, and its second
 * on another bridge. IO8_SPARE_TTYS names a ttyS that has no chip, by its number.
 */
#ifdef __x86_64__
#include <sys/io.h>
#endif

#include "lib/rounds.h"

#define BRIDGE_MASK	0x10a

/* Let all VI lines through to the bridge's IRQ */
static bool unmask(unsigned int port)
{
#ifdef __x86_64__
	port = (port & ~0xff) + BRIDGE_MASK;
	if (ioperm(port, 1, true))
		return complain("ioperm: %m");
	outb(0xff, port);
	return true;
#else
	return complain("only an x86 guest has an ISA bridge");
#endif
}

TEST(it_finds_a_16550a_and_passes_data)
{
	struct serial_struct ours, empty, theirs;
	struct stream like = { .size = 1000 };
	struct bridge bridge;
	struct port a, b;
	char path[32];

	if (!getenv("IO8_SPARE_TTYS"))
		SKIP(return, "it needs IO8_SPARE_TTYS");

	ASSERT_TRUE(cable_open(&cables[0], &a, &b));
	ASSERT_EQ(0, ioctl(a.fd, TIOCGSERIAL, &ours));
	port_close(&a);
	ASSERT_TRUE(bridge_find(&bridge, a.n));
	ASSERT_FALSE(bridge.pci);
	ASSERT_EQ(0, bridge_tell(&bridge, "unbind"));
	ASSERT_TRUE(unmask(ours.port));

	/* What "setserial port P irq I baud_base B autoconfig" does */
	snprintf(path, sizeof(path), "/dev/ttyS%.8s", getenv("IO8_SPARE_TTYS"));
	a.fd = open(path, O_RDWR | O_NOCTTY | O_NONBLOCK);
	ASSERT_EQ(0, ioctl(a.fd, TIOCGSERIAL, &empty));
	ASSERT_EQ(PORT_UNKNOWN, empty.type);
	theirs = empty;
	theirs.port = ours.port;
	theirs.irq = ours.irq;
	theirs.baud_base = ours.baud_base;
	theirs.flags &= ~ASYNC_SKIP_TEST;
	ASSERT_EQ(0, ioctl(a.fd, TIOCSSERIAL, &theirs));
	ASSERT_EQ(0, ioctl(a.fd, TIOCSERCONFIG));
	port_close(&a);

	a.fd = open(path, O_RDWR | O_NOCTTY | O_NONBLOCK);
	ASSERT_EQ(0, ioctl(a.fd, TIOCGSERIAL, &theirs));
	EXPECT_EQ(PORT_16550A, theirs.type);
	EXPECT_EQ(16, theirs.xmit_fifo_size);
	ASSERT_TRUE(port_set(&a, B9600 | CS8 | CRTSCTS, 0));
	EXPECT_TRUE(stream_duplex(&a, &b, &like));
	ASSERT_EQ(0, ioctl(b.fd, TCSBRK, 0));
	EXPECT_TRUE(expect_text(&a, "\0"));
	EXPECT_EQ(1, port_counts(&a).brk);
	EXPECT_EQ(1, port_errors(&a));

	ASSERT_EQ(0, ioctl(a.fd, TIOCSSERIAL, &empty));
	port_close(&a);
	port_close(&b);
	ASSERT_EQ(0, bridge_tell(&bridge, "bind"));
	EXPECT_TRUE(cables_work());
}
