// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * What a port says about itself: TIOCGSERIAL, TIOCGICOUNT and /proc.
 */
#include <linux/userfaultfd.h>
#include <sys/mman.h>
#include <sys/syscall.h>

#include "lib/call.h"
#include "lib/pair.h"

TEST_F(pair, tiocgserial)
{
	struct serial_struct serial;

	ASSERT_EQ(0, ioctl(self->a->fd, TIOCGSERIAL, &serial));
	EXPECT_EQ(self->a->n, serial.line);
	EXPECT_NE(PORT_UNKNOWN, serial.type);
	EXPECT_EQ(self->a->chip == CHIP_8250,
		  serial.type == (self->a->fifo_size > 1 ? PORT_16550A : PORT_8250));
	EXPECT_EQ(SERIAL_IO_PORT, serial.io_type);
	EXPECT_NE(0, serial.port);
	EXPECT_EQ(self->a->fifo_size, serial.xmit_fifo_size);
	EXPECT_GE(serial.baud_base, 9600);
}

TEST_F(pair, tiocsserial_sets_the_delays)
{
	struct serial_struct before, serial;

	ASSERT_EQ(0, ioctl(self->a->fd, TIOCGSERIAL, &before));
	serial = before;
	serial.close_delay = 20;
	serial.closing_wait = 700;
	ASSERT_EQ(0, ioctl(self->a->fd, TIOCSSERIAL, &serial));
	EXPECT_EQ(20, attr_number(self->a->n, "close_delay"));
	EXPECT_EQ(700, attr_number(self->a->n, "closing_wait"));
	EXPECT_EQ(0, ioctl(self->a->fd, TIOCSSERIAL, &before));
	EXPECT_TRUE(port_reaches(self->a, self->b));
}

TEST_F(pair, tiocsserial_cannot_move_the_jumpers)
{
	struct serial_struct before, after, wrong[6];
	int i;

	ASSERT_EQ(0, ioctl(self->a->fd, TIOCGSERIAL, &before));
	for (i = 0; i < ARRAY_SIZE(wrong); i++)
		wrong[i] = before;
	wrong[0].port += 8;
	wrong[1].irq ^= 1;
	wrong[2].type = PORT_16450;
	wrong[3].baud_base *= 2;
	wrong[4].xmit_fifo_size = 8;
	wrong[5].xmit_fifo_size = -1;

	for (i = 0; i < ARRAY_SIZE(wrong); i++) {
		EXPECT_EQ(EINVAL, ioctl(self->a->fd, TIOCSSERIAL, &wrong[i]) ? errno : 0)
			TH_LOG("in case %d", i);
		ASSERT_EQ(0, ioctl(self->a->fd, TIOCGSERIAL, &after));
		EXPECT_EQ(0, memcmp(&before, &after, sizeof(before)));
	}
	EXPECT_TRUE(port_reaches(self->a, self->b));
}

/* The call is held inside the kernel by a page that is not there yet */
TEST_F(pair, tiocsserial_starts_no_port_that_was_hung_up_meanwhile)
{
	static union {
		struct serial_struct serial;
		char page[4096];
	} settings;
	static struct call set;
	void *absent = mmap(NULL, sizeof(settings), PROT_READ | PROT_WRITE,
			    MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	struct uffdio_register watch = {
		{ (uintptr_t)absent, sizeof(settings) }, UFFDIO_REGISTER_MODE_MISSING
	};
	struct uffdio_copy fill = { (uintptr_t)absent, (uintptr_t)&settings, sizeof(settings) };
	int faults = syscall(SYS_userfaultfd, O_CLOEXEC);
	struct uffd_msg fault;

	ASSERT_EQ(0, ioctl(faults, UFFDIO_API, &(struct uffdio_api) { UFFD_API }));
	ASSERT_EQ(0, ioctl(faults, UFFDIO_REGISTER, &watch));
	ASSERT_EQ(0, ioctl(self->a->fd, TIOCGSERIAL, &settings.serial));
	ASSERT_TRUE(port_change(self->a, 0, HUPCL));
	ASSERT_TRUE(port_lines(self->b) & TIOCM_DSR);

	set = (struct call) { self->a, TIOCSSERIAL, (uintptr_t)absent };
	call_start(&set);
	ASSERT_EQ(sizeof(fault), read(faults, &fault, sizeof(fault)));
	ASSERT_EQ(0, ioctl(self->a->fd, TIOCVHANGUP));
	ASSERT_EQ(0, ioctl(faults, UFFDIO_COPY, &fill));
	ASSERT_TRUE(eventually(set.done));

	/* Nothing could close a restarted port, so its DTR would stay on */
	EXPECT_FALSE(port_lines(self->b) & TIOCM_DSR);
	port_close(self->a);
	ASSERT_TRUE(port_open(self->a, self->a->n));
	EXPECT_TRUE(port_set(self->a, self->rate | CS8, 0));
	EXPECT_TRUE(port_reaches(self->a, self->b));
}

/* The serial core leaves the file useless, as it does on any port */
TEST_F(pair, autoconfig_changes_nothing)
{
	long type = attr_number(self->a->n, "type");

	ASSERT_EQ(0, ioctl(self->a->fd, TIOCSERCONFIG));
	EXPECT_EQ(type, attr_number(self->a->n, "type"));
	port_close(self->a);
	ASSERT_TRUE(port_open(self->a, self->a->n));
	EXPECT_TRUE(port_reaches(self->a, self->b));
	EXPECT_TRUE(port_reaches(self->b, self->a));
}

TEST_F(pair, it_does_not_offer_to_wake_the_machine)
{
	EXPECT_TRUE(attr_exists(self->a->n, "power"));
	EXPECT_FALSE(attr_exists(self->a->n, "power/wakeup"));
}

TEST_F(pair, characters_are_counted)
{
	struct serial_icounter_struct a = port_counts(self->a), b = port_counts(self->b);
	struct stream stream = { self->a, self->b, 37 };

	ASSERT_TRUE(stream_run(&stream));
	ASSERT_TRUE(port_drain(self->a));
	EXPECT_EQ(37, port_counts(self->a).tx - a.tx);
	EXPECT_EQ(37, port_counts(self->b).rx - b.rx);
	EXPECT_EQ(a.rx, port_counts(self->a).rx);
	EXPECT_EQ(b.tx, port_counts(self->b).tx);
}

TEST_F(pair, proc_has_a_line_for_the_port)
{
	char line[256], start[64], counts[64];
	bool found = false;
	FILE *file;

	ASSERT_TRUE(port_reaches(self->a, self->b));
	ASSERT_TRUE(port_drain(self->a));
	snprintf(start, sizeof(start), "%d: uart:%.8s ", self->a->n,
		 attr_text(self->a->n, "chip"));
	snprintf(counts, sizeof(counts), " tx:%d rx:%d ", port_counts(self->a).tx,
		 port_counts(self->a).rx);

	file = fopen("/proc/tty/driver/io8", "r");
	ASSERT_NE(NULL, file);
	while (!found && fgets(line, sizeof(line), file))
		found = !strncmp(line, start, strlen(start));
	fclose(file);
	ASSERT_TRUE(found);
	EXPECT_TRUE(strstr(line, counts) && strstr(line, " RTS|CTS|DTR|DSR|CD\n"))
		TH_LOG("%s", line);
}
