// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Every cable both ways at once, in one random format after another, for
 * IO8_SECONDS (5 if unset).
 */
#include "lib/rounds.h"

#define REPORT_SECONDS	60

static struct soaker {
	const struct cable *cable;
	unsigned int seed;
	pthread_t thread;
	atomic_ulong bytes;
	atomic_ulong formats;
} soakers[MAX_PORTS];

static atomic_bool stop, failed;

/* Two in three are the cable's highest rate, since a slow line tests little */
static const struct rate *choose_rate(struct soaker *soaker, struct port *a, struct port *b)
{
	const struct rate *rate = standard_rates, *top;

	while (rate->code != B19200)
		rate++;
	top = rate;
	if (rand_r(&soaker->seed) % 3 == 0)
		rate = standard_rates + rand_r(&soaker->seed) % (top - standard_rates);

	while (port_set_rate(a, rate->code) != rate->code ||
	       port_set_rate(b, rate->code) != rate->code)
		rate = rate == standard_rates ? top : rate - 1;
	return rate;
}

static bool soak_once(struct soaker *soaker, struct port *a, struct port *b)
{
	static const tcflag_t sizes[] = { CS5, CS6, CS7, CS8 };
	static const tcflag_t parities[] = { 0, PARENB, PARENB | PARODD };
	int size = rand_r(&soaker->seed) % 4, errors = port_errors(a) + port_errors(b);
	tcflag_t cflag = sizes[size] | parities[rand_r(&soaker->seed) % 3] |
			 (rand_r(&soaker->seed) % 2 ? CSTOPB : 0);
	struct stream like = { .clear = 0xe0 << size };
	const struct rate *rate;

	if (!port_set(a, B9600 | cflag, INPCK) || !port_set(b, B9600 | cflag, INPCK))
		return false;
	rate = choose_rate(soaker, a, b);
	/* Up to three seconds' worth */
	like.size = 1 + rand_r(&soaker->seed) % (rate->baud / 4);

	if (!stream_duplex(a, b, &like) || !port_drain(a) || !port_drain(b) ||
	    port_errors(a) + port_errors(b) != errors)
		return complain("%d:%d failed at %u baud with c_cflag %#o", a->n, b->n,
				rate->baud, cflag);
	soaker->bytes += 2 * like.size;
	soaker->formats++;
	return true;
}

static void *soak(void *data)
{
	struct soaker *soaker = data;
	struct port a, b;
	bool good;

	do {
		good = cable_open(soaker->cable, &a, &b);
		do
			good = good && soak_once(soaker, &a, &b);
		while (good && !stop && rand_r(&soaker->seed) % 8);
		cable_close(&a, &b);
	} while (good && !stop);

	if (!good)
		failed = true;
	return NULL;
}

static void report(double start)
{
	unsigned long bytes = 0, formats = 0;
	int i;

	for (i = 0; i < num_cables; i++) {
		bytes += soakers[i].bytes;
		formats += soakers[i].formats;
	}
	ksft_print_msg("%.0f s: %d ports, %lu transfers, %lu bytes checked\n", now() - start,
		       2 * num_cables, formats, bytes);
	fflush(stdout);
}

TEST(nothing_is_lost)
{
	double seconds = atof(getenv("IO8_SECONDS") ?: "5"), start = now();
	unsigned int seed = choose_seed();
	int i, reports = 1;

	for (i = 0; i < num_cables; i++) {
		soakers[i].cable = &cables[i];
		soakers[i].seed = rand_r(&seed);
		ASSERT_EQ(0, pthread_create(&soakers[i].thread, NULL, soak, &soakers[i]));
	}
	while (!failed && now() - start < seconds) {
		sleep(1);
		if (now() - start >= reports * REPORT_SECONDS) {
			report(start);
			reports++;
		}
	}
	stop = true;
	for (i = 0; i < num_cables; i++)
		pthread_join(soakers[i].thread, NULL);
	report(start);
	EXPECT_FALSE(failed);
}
