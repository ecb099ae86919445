// SPDX-License-Identifier: GPL-2.0
/*
 * Prints a large history that meets a criterion, to measure the checker on:
 *
 *	make build/selftests/check/make_history
 *	build/selftests/check/make_history tms2 1000000 >big.txt
 *	time build/bin/txmem check --criterion tms2 big.txt
 *
 * With plume or jepsen in place of a criterion, it prints what 20 sessions saw
 * of a serializable database. With skew after that, one write skew got in.
 *
 *	build/selftests/check/make_history plume skew 10000 >big.txt
 */
#include <err.h>
#include <stdlib.h>
#include <string.h>

#include "database.h"
#include "simulate.h"

static const char *const models[NR_MODELS] = {
	[MODEL_VALIDATING] = "tms2",
	[MODEL_REVERSE_COMMIT] = "tms1",
	[MODEL_DEFERRED] = "strict-serializability",
	[MODEL_PARTITIONED] = "wrto",
	[MODEL_EARLY_RELEASE] = "last-use-opacity",
};

static uint32_t number(const char *text, unsigned long least)
{
	char *end;
	unsigned long value = strtoul(text, &end, 10);

	if (*end || value < least || value > 100000000)
		errx(2, "%s is not a number from %lu to 100000000", text,
		     least);
	return value;
}

static int print_sessions(enum dialect dialect, int argc, char **argv)
{
	struct workload workload = { .dialect = dialect, .seed = 1 };

	workload.skew = !strcmp(*argv, "skew");
	argc -= workload.skew;
	argv += workload.skew;
	if (argc < 1 || argc > 3)
		errx(2,
		     "expected FORMAT [skew] TRANSACTIONS [KEYS [ACCESSES]]");
	workload.nr_txs = number(argv[0], 2);
	workload.nr_keys = argc > 1 ? number(argv[1], 2) : 1000;
	workload.nr_accesses = argc > 2 ? number(argv[2], 1) : 8;
	run_database(&workload, stdout);
	if (fflush(stdout))
		err(1, "cannot write the history");
	return 0;
}

int main(int argc, char **argv)
{
	struct simulation simulation = { .seed = 1 };
	struct history history = { 0 };

	if (argc < 3 || argc > 5 + !strcmp(argv[2], "skew"))
		errx(2, "expected CRITERION TRANSACTIONS [OBJECTS [THREADS]]");
	if (!strcmp(argv[1], "plume"))
		return print_sessions(DIALECT_PLUME, argc - 2, argv + 2);
	if (!strcmp(argv[1], "jepsen"))
		return print_sessions(DIALECT_REGISTERS, argc - 2, argv + 2);
	while (strcmp(argv[1], models[simulation.model]))
		if (++simulation.model == NR_MODELS)
			errx(2, "no engine is simulated for %s", argv[1]);
	simulation.nr_txs = number(argv[2], 1);
	simulation.nr_objects = argc > 3 ? number(argv[3], 32) : 1024;
	simulation.nr_threads = argc > 4 ? number(argv[4], 1) : 32;
	simulate(&history, &simulation);
	if (history_write(&history, stdout) || fflush(stdout))
		err(1, "cannot write the history");
	history_free(&history);
	return 0;
}
