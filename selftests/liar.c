// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The bridge lies, through its x-lies property. This needs the runner's five
 * boards, at their default addresses and with their default cables.
 */
#include "lib/rounds.h"

#define PORTS	26

static bool rebind(const struct bridge *bridge)
{
	bridge_tell(bridge, "unbind");
	return !bridge_tell(bridge, "bind");
}

/* The first port of the board in @slot, or -1 */
static int first_port(int slot)
{
	int n;

	for (n = 0; n < PORTS; n++)
		if (attr_number(n, "slot") == slot)
			return n;
	return -1;
}

static bool hangs_up(struct port *port)
{
	return eventually(write(port->fd, "?", 1) < 0 && errno == EIO);
}

/* Root can open a dead port, to configure it, but can do nothing with it */
static bool is_dead(int n)
{
	int fd = port_node(n, O_NONBLOCK), lines;
	bool dead = fd < 0 || (ioctl(fd, TIOCMGET, &lines) && errno == EIO);

	close(fd);
	return dead;
}

static bool begin(struct bridge *bridge)
{
	log_mark();
	return bridge_find(bridge, 0);
}

/* Once the bridge reads correctly again, a new probe restores all ports */
static bool recover(const struct bridge *bridge)
{
	ask_host("lie");
	return rebind(bridge) && ports_present() == PORTS && cables_work();
}

FIXTURE(board) {
	struct bridge bridge;
};

FIXTURE_SETUP(board)
{
	if (!have_host())
		SKIP(return, NO_HOST);
	ASSERT_TRUE(begin(&self->bridge));
}

FIXTURE_TEARDOWN(board)
{
	EXPECT_TRUE(!have_host() || recover(&self->bridge));
}

/* Each board's chips, and the bit that says that a transmitter is ready */
FIXTURE_VARIANT(board) {
	int first;
	int last;
	const char *ports;
	const char *never_ready;
};

FIXTURE_VARIANT_ADD(board, ssm_io8) { 0, 7, "20-3f", "20=0/01" };
FIXTURE_VARIANT_ADD(board, compupro_if3) { 8, 15, "10-17", "11=0/01" };
FIXTURE_VARIANT_ADD(board, ims_480) { 16, 19, "40-5f", "45=0/60" };
FIXTURE_VARIANT_ADD(board, heath_wh8_47) { 20, 21, "e0-ef", "ed=0/60" };
FIXTURE_VARIANT_ADD(board, scp_multiport) { 22, 25, "60-6f", "61=0/01" };

/* One cable from another board stands for the rest, to keep the test short */
static bool bystander_start(int first)
{
	return first ? traffic_start_outside(2, PORTS) : traffic_start_outside(0, 23);
}

TEST_F(board, all_ones_at_probe)
{
	int n;

	ask_host("lie %s=ff", variant->ports);
	ASSERT_TRUE(rebind(&self->bridge));
	ASSERT_EQ(PORTS, ports_present());
	for (n = 0; n < PORTS; n++)
		EXPECT_EQ(n >= variant->first && n <= variant->last, is_dead(n));
	EXPECT_EQ(variant->last - variant->first + 1, log_count("does not answer"));
	EXPECT_TRUE(cables_work_outside(variant->first, variant->last));
}

TEST_F(board, all_ones_in_use)
{
	struct port a, b;

	ASSERT_TRUE(bystander_start(variant->first));
	ASSERT_TRUE(cable_open(&cables[variant->first / 2], &a, &b));
	ask_host("lie %s=ff", variant->ports);
	EXPECT_TRUE(hangs_up(&a));
	EXPECT_TRUE(hangs_up(&b));
	cable_close(&a, &b);

	/* A port that was closed at the time fails when it is opened */
	EXPECT_TRUE(is_dead(variant->last));
	EXPECT_TRUE(is_dead(variant->last));
	EXPECT_TRUE(is_dead(variant->first));
	EXPECT_EQ(variant->last == b.n ? 2 : 3, log_count("does not answer"));
	EXPECT_TRUE(traffic_moves());
	EXPECT_TRUE(traffic_finish());
	EXPECT_TRUE(cables_work_outside(variant->first, variant->last));
}

TEST_F(board, transmitter_never_ready)
{
	struct port a, b;
	int i;

	for (i = 0; i < 2; i++) {
		ask_host("lie");
		ASSERT_TRUE(cable_open(&cables[variant->first / 2], &a, &b));
		ask_host("lie %s", variant->never_ready);
		ASSERT_TRUE(port_set_closing_wait(&a, 5));
		ASSERT_TRUE(send_text(&a, "stuck"));
		EXPECT_TRUE(cables_work_outside(variant->first, variant->last));
		EXPECT_EQ(5, port_outq(&a));
		port_close(&a);
		port_close(&b);
	}
	EXPECT_EQ(1, log_count("the transmitter is not ready"));
	EXPECT_GE(1, log_count("stuck"));
}

FIXTURE(bridge) {
	struct bridge bridge;
};

FIXTURE_SETUP(bridge)
{
	if (!have_host())
		SKIP(return, NO_HOST);
	ASSERT_TRUE(begin(&self->bridge));
}

FIXTURE_TEARDOWN(bridge)
{
	EXPECT_TRUE(!have_host() || recover(&self->bridge));
}

TEST_F(bridge, stuck_lines_are_polled)
{
	ASSERT_TRUE(traffic_start());
	ASSERT_TRUE(traffic_moves());
	ask_host("lie lines=3ff");
	EXPECT_TRUE(traffic_moves());
	EXPECT_TRUE(traffic_finish());
	EXPECT_TRUE(cables_work());
	EXPECT_EQ(1, log_count("stuck"));
}

TEST_F(bridge, stuck_table_change)
{
	ask_host("lie lines=8000");
	EXPECT_TRUE(eventually(log_count("stuck")));
	EXPECT_TRUE(cables_work());
	EXPECT_EQ(1, log_count("stuck"));
}

static bool all_is_given_up(const char *lie)
{
	struct port a, b;
	bool good;

	if (!cable_open(&cables[8], &a, &b))
		return false;
	ask_host("lie %s", lie);
	good = hangs_up(&a) && hangs_up(&b) && eventually(!ports_present() && !port_exists(25));
	cable_close(&a, &b);
	return good && log_count("the bridge does not answer") == 1;
}

TEST_F(bridge, all_ones)
{
	EXPECT_TRUE(all_is_given_up("0-17f=ff"));
}

TEST_F(bridge, all_ones_in_the_status_alone)
{
	EXPECT_TRUE(all_is_given_up("108-109=ff"));
}

TEST_F(bridge, wrong_signature_or_revision)
{
	ASSERT_EQ(0, bridge_tell(&self->bridge, "unbind"));
	ask_host("lie 100=0");
	EXPECT_EQ(ENODEV, bridge_tell(&self->bridge, "bind"));
	EXPECT_EQ(1, log_count("no S-100 bridge"));
	ask_host("lie 104=2");
	EXPECT_EQ(ENODEV, bridge_tell(&self->bridge, "bind"));
	EXPECT_EQ(1, log_count("unknown bridge revision 2"));
	EXPECT_TRUE(driver_holds_nothing());
}

TEST_F(bridge, wild_slot_count)
{
	ask_host("lie 105=ff");
	ASSERT_TRUE(rebind(&self->bridge));
	EXPECT_EQ(1, log_count("claims 255 slots"));
	EXPECT_EQ(PORTS, ports_present());
	EXPECT_TRUE(cables_work());
}

/* The IMS 480 is in slot 2, whose entry is at 0x880 */
TEST_F(bridge, bad_entries)
{
	static const char *const cases[][2] = {
		{ "880=63", "slot 2: no support for board type 99" },
		{ "880-8bf=ff", "slot 2: no support for board type 255" },
		{ "881=0", "slot 2: no ims-480 has 0 channels" },
		{ "881=ff", "slot 2: no ims-480 has 255 channels" },
		{ "884=20", "slot 2: the ports of the ims-480 overlap those of slot 0" },
		{ "884=f1", "slot 2: no ims-480 can be set" },
		{ "888-88b=0", "slot 2: no ims-480 can be set" },
		/* 4 MHz without the overclock flag, and 4 GHz with it */
		{ "88a=3e", "slot 2: no ims-480 can be set" },
		{ "887=1:88b=ff", "slot 2: no ims-480 can be set" },
		{ "881=5", "slot 2: no ims-480 has 5 channels" },
		{ "890=40", "slot 2: no ims-480 can be set" },
	};
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(cases); i++) {
		log_mark();
		ask_host("lie %s", cases[i][0]);
		ASSERT_TRUE(eventually(log_count(cases[i][1])))
			TH_LOG("%s", cases[i][0]);
		EXPECT_EQ(-1, first_port(2));
		EXPECT_TRUE(cables_work_outside(16, 19));
		EXPECT_EQ(1, log_count("slot 2"));
	}
	ask_host("lie");
	EXPECT_TRUE(eventually(ports_present() == PORTS));
	EXPECT_EQ(16, first_port(2));
}

/* Whatever the driver makes of a random byte, the kernel must survive its use */
TEST_F(bridge, random_entries)
{
	unsigned int seed = choose_seed();
	struct port port;
	int round, n;

	for (round = 0; round < 4 * rounds(); round++) {
		ask_host("lie %x=%x", 0x800 + rand_r(&seed) % 5 * 0x40 + rand_r(&seed) % 0x38,
			 rand_r(&seed) % 2 ? rand_r(&seed) % 0x100 : 1 << rand_r(&seed) % 8);
		ASSERT_TRUE(rebind(&self->bridge));
		for (n = 0; n < ports_present(); n++) {
			if (!port_usable(n) || !port_open(&port, n))
				continue;
			port_set_closing_wait(&port, ASYNC_CLOSING_WAIT_NONE);
			EXPECT_TRUE(write(port.fd, "?", 1) == 1 || errno == EIO);
			port_close(&port);
		}
	}
}
