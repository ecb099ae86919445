// SPDX-License-Identifier: GPL-2.0
/*
 * compat_peer NAME: one of two programs of different widths that meet in a
 * region. It exits with 0 if all that it saw was right.
 * compat_peer NAME ENGINE: only makes the region.
 */
#include <err.h>
#include <errno.h>
#include <stdio.h>
#include <txmem.h>
#include <unistd.h>

#include "compat_peer.h"

#define ME (sizeof(void *) == 8)
#define CHECK(call) check(call, #call)

static struct txm_region *region;
static const struct compat_root *root;

static void check(int error, const char *call)
{
	if (error)
		errx(1, "%s: %s", call, txm_strerror(error));
}

static int transfer(struct txm_tx *tx, void *unused)
{
	uint64_t amount = ME ? COMPAT_AMOUNT_64 : COMPAT_AMOUNT_32;
	uint64_t from = txm_load(tx, &root->from), to = txm_load(tx, &root->to);

	(void)unused;
	txm_store(tx, &root->from, from - amount);
	txm_store(tx, &root->to, to + amount);
	return txm_add(tx, &root->transfers, 1);
}

static uint64_t value_of(unsigned int peer, unsigned int n)
{
	return (uint64_t)(n + 1) << 33 | n << 1 | peer;
}

static int put_keys(struct txm_tx *tx, void *unused)
{
	txm_ref map;
	int ret = txm_map_open(tx, "map", TXM_CREATE, &map);

	(void)unused;
	for (unsigned int n = 0; !ret && n < COMPAT_KEYS; n++) {
		uint64_t value = value_of(ME, n);
		char key[32];

		ret = txm_map_put(tx, map, key, sprintf(key, "%d.%u", ME, n),
				  &value, sizeof(value));
	}
	return ret;
}

static int get_others_keys(struct txm_tx *tx, void *unused)
{
	txm_ref map;
	int ret = txm_map_open(tx, "map", 0, &map);

	(void)unused;
	for (unsigned int n = 0; !ret && n < COMPAT_KEYS; n++) {
		uint64_t value;
		size_t size = sizeof(value);
		char key[32];

		ret = txm_map_get(tx, map, key, sprintf(key, "%d.%u", !ME, n),
				  &value, &size);
		if (!ret &&
		    (size != sizeof(value) || value != value_of(!ME, n)))
			ret = -EBADMSG;
	}
	return ret;
}

static int await_bell(struct txm_tx *tx, void *deadline)
{
	return txm_load(tx, &root->bell[ME]) ? 0 :
					       txm_retry_until(tx, deadline);
}

static void sleep_until_rung(void)
{
	struct timespec deadline;

	clock_gettime(CLOCK_MONOTONIC, &deadline);
	deadline.tv_sec += 20;
	CHECK(txm_atomic(region, 0, await_bell, &deadline));
}

/* A watch is counted before its sleeper's last look, which could see the bell. */
static int other_sleeps(void)
{
	char path[48], state = 0;
	uint64_t pid;
	FILE *stat;

	CHECK(txm_load_once(region, &root->pid[!ME], &pid));
	sprintf(path, "/proc/%u/stat", (unsigned int)pid);
	stat = fopen(path, "r");
	if (!stat || fscanf(stat, "%*d %*s %c", &state) != 1)
		errx(1, "cannot read %s", path);
	fclose(stat);
	return state == 'S';
}

/* Only once the other is asleep, so that it needs waking. */
static void ring(void)
{
	struct txm_stats stats;

	do {
		usleep(1000);
		CHECK(txm_stats(region, &stats));
	} while (!stats.watches || !other_sleeps());
	CHECK(txm_store_once(region, &root->bell[!ME], 1));
}

int main(int argc, char **argv)
{
	struct txm_options options = { 0 };
	struct txm_report report;

	if (argc < 2)
		errx(2, "usage: compat_peer NAME [ENGINE]");
	if (argc > 2) {
		options.engine = argv[2];
		CHECK(txm_open(argv[1], TXM_CREATE | TXM_EXCL, &options,
			       &region));
		return 0;
	}
	CHECK(txm_open(argv[1], 0, NULL, &region));
	root = txm_root(region);

	CHECK(txm_store_once(region, &root->pid[ME], getpid()));

	/* Each wakes the other, and then both are running. */
	CHECK(txm_atomic(region, 0, put_keys, NULL));
	if (ME)
		ring();
	sleep_until_rung();
	if (!ME)
		ring();

	for (int i = 0; i < COMPAT_TRANSFERS; i++)
		CHECK(txm_atomic(region, 0, transfer, NULL));
	CHECK(txm_atomic(region, 0, get_others_keys, NULL));
	CHECK(txm_verify(region, &report));
	return 0;
}
