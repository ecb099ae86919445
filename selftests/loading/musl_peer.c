// SPDX-License-Identifier: GPL-2.0
/*
 * musl_peer LIBRARY [NAME [busy]]: loads the library with dlopen(), adds 1,000 to the
 * first word of a region, local if it has no name, and prints the sum so far.
 * Unless others are busy there, it also cancels a thread that sleeps.
 */
#include <dlfcn.h>
#include <err.h>
#include <pthread.h>
#include <stdio.h>
#include <txmem.h>
#include <unistd.h>

#define CALL(function, ...) ((typeof(function) *)find(#function))(__VA_ARGS__)

static struct txm_region *region;
static const uint64_t *words;
static void *library;

static void *find(const char *name)
{
	void *function = dlsym(library, name);

	if (!function)
		errx(1, "%s", dlerror());
	return function;
}

static void check(int error)
{
	if (error)
		errx(1, "%s", CALL(txm_last_error));
}

static int increment(struct txm_tx *tx, void *sum)
{
	*(uint64_t *)sum = CALL(txm_load_slow, tx, words) + 1;
	return CALL(txm_store, tx, words, *(uint64_t *)sum);
}

static int await_nothing(struct txm_tx *tx, void *unused)
{
	(void)unused;
	CALL(txm_load_slow, tx, words + 8);
	return CALL(txm_retry, tx);
}

static void *sleep_for_ever(void *unused)
{
	check(CALL(txm_atomic, region, 0, await_nothing, NULL));
	return unused;
}

static uint64_t watches(void)
{
	struct txm_stats stats;

	check(CALL(txm_stats, region, &stats));
	return stats.watches;
}

/* musl cancels a thread without unwinding it. */
static void cancel_a_sleeper(void)
{
	pthread_t thread;

	if (pthread_create(&thread, NULL, sleep_for_ever, NULL))
		errx(1, "cannot start a thread");
	while (!watches())
		usleep(1000);
	pthread_cancel(thread);
	pthread_join(thread, NULL);
	if (watches())
		errx(1, "a cancelled sleeper left its watch");
}

int main(int argc, char **argv)
{
	uint64_t sum = 0;

	library = dlopen(argv[1], RTLD_NOW);
	if (!library)
		errx(1, "%s", dlerror());
	check(CALL(txm_open, argv[2], argc > 2 ? TXM_CREATE : TXM_LOCAL, NULL,
		   &region));
	words = CALL(txm_root, region);
	for (int i = 0; i < 1000; i++)
		check(CALL(txm_atomic, region, 0, increment, &sum));
	if (argc < 4)
		cancel_a_sleeper();
	printf("%llu\n", (unsigned long long)sum);
}
