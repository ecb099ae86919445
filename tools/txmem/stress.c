// SPDX-License-Identifier: MIT
/* txmem stress */
#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "claims.h"
#include "commands.h"
#include "options.h"
#include "output.h"
#include "report.h"
#include "stress.h"

#define MAX_SECONDS 1e6

struct run {
	struct stress_options options;
	FILE *record;
	uint64_t random;
	double seconds_left;
	uint64_t updates; /* commits that wrote something */
};

static void usage(void)
{
	puts("usage: txmem stress [--engine NAME] [--processes N] [--seconds S] [--kill]\n"
	     "                    [--stop] [--objects] [--record FILE] [--direct | --local]\n"
	     "                    [--seed N]\n"
	     "\n"
	     "Runs random transactions, records every attempt, and checks the history\n"
	     "against each criterion that the engine claims.\n"
	     "\n"
	     "  --engine NAME  one of 'txmem engines' (default: the first)\n"
	     "  --processes N  how many workers (default: 4)\n"
	     "  --seconds S    how long they run, such as 0.5 (default: 2)\n"
	     "  --kill         keep killing workers, and starting new ones\n"
	     "  --stop         keep stopping a worker, and letting it go on later\n"
	     "  --objects      use counters, a queue and two maps, and not plain words\n"
	     "  --direct       use a direct region; needs no module\n"
	     "  --record FILE  save the history for 'txmem check'\n"
	     "  --local        use threads and a TXM_LOCAL region; needs no module\n"
	     "  --seed N       fix the workers' choices, though not their timing\n"
	     "\n"
	     "After about 8 million events, or 65,000 with --objects, the history is checked,\n"
	     "and the run goes on with a new region. With --record it ends there.\n"
	     "\n"
	     "Exit status: 0 if the claims hold; 1 on a violation, if a worker failed or if\n"
	     "no update committed; 2 if it could not run; 3 if a claim is undecided.");
}

static bool option_seconds(double *out)
{
	char *end;

	*out = strtod(optarg, &end);
	if (end != optarg && !*end && *out >= 0 && *out <= MAX_SECONDS)
		return true;
	complain("--seconds takes a number from 0 to %.0f, not '%s'",
		 MAX_SECONDS, optarg);
	return false;
}

static bool take_option(struct stress_options *options, int option)
{
	switch (option) {
	case 'e':
		options->engine = optarg;
		return true;
	case 'p':
		return option_number("--processes", 1, MAX_WORKERS,
				     &options->workers);
	case 't':
		return option_seconds(&options->seconds);
	case 's':
		return option_number("--seed", 0, UINT64_MAX, &options->seed);
	case 'r':
		options->record = optarg;
		return true;
	case 'k':
		options->kill = true;
		return true;
	case 'S':
		options->stop = true;
		return true;
	case 'o':
		options->objects = true;
		return true;
	case 'd':
		options->direct = true;
		return true;
	case 'l':
		options->local = true;
		return true;
	case 'h':
		options->help = true;
		return true;
	}
	return false;
}

static bool has_claims(const char *engine)
{
	for (enum criterion c = 0; c < NR_CRITERIA; c++)
		if (engine_claims(engine, c))
			return true;
	return false;
}

static bool parse_arguments(struct stress_options *options, int argc,
			    char **argv)
{
	static const struct option known[] = {
		{ "engine", required_argument, NULL, 'e' },
		{ "processes", required_argument, NULL, 'p' },
		{ "seconds", required_argument, NULL, 't' },
		{ "seed", required_argument, NULL, 's' },
		{ "record", required_argument, NULL, 'r' },
		{ "kill", no_argument, NULL, 'k' },
		{ "stop", no_argument, NULL, 'S' },
		{ "objects", no_argument, NULL, 'o' },
		{ "direct", no_argument, NULL, 'd' },
		{ "local", no_argument, NULL, 'l' },
		{ "help", no_argument, NULL, 'h' },
		{ 0 },
	};
	int option;

	while ((option = next_option(argc, argv, known)) != -1)
		if (!take_option(options, option))
			return false;
	if (optind < argc)
		complain("stress takes only options, not '%s'", argv[optind]);
	else if ((options->kill || options->stop) && options->local)
		complain("--%s needs processes, and --local uses threads",
			 options->kill ? "kill" : "stop");
	else if (options->direct && options->local)
		complain("give --direct or --local, not both");
	else if (!has_claims(options->engine))
		complain("no engine '%s'; 'txmem engines' lists them",
			 options->engine);
	else if (options->objects &&
		 engine_claims(options->engine, CRITERION_EUS))
		complain("what %s claims is defined only for plain words",
			 options->engine);
	else
		return true;
	return false;
}

static void summarize(struct run *run, const struct history *history,
		      const struct round *round)
{
	uint32_t by_status[TX_ABORTED + 1] = { 0 }, updates = 0;

	for (uint32_t i = 0; i < history->nr_txs; i++) {
		const struct transaction *tx = &history->txs[i];

		by_status[tx->status]++;
		updates += tx->status == TX_COMMITTED &&
			   history->events[tx->end].has_version;
	}
	printf("%u transactions: %u committed (%u updates), %u aborted, %u live, %u commit-pending; %" PRIu64
	       " kills",
	       history->nr_txs, by_status[TX_COMMITTED], updates,
	       by_status[TX_ABORTED], by_status[TX_LIVE], by_status[TX_PENDING],
	       round->kills);
	printf(round->stops ? ", %" PRIu64 " stops\n" : "\n", round->stops);
	run->updates += updates;
}

static enum verdict check_claims(const struct history *history,
				 const char *engine)
{
	enum verdict verdict = VERDICT_HOLDS;

	for (enum criterion c = 0; c < NR_CRITERIA; c++) {
		struct finding finding = { .criterion = c };

		/* For objects, tms1 can be shown only by way of opacity. */
		if (!engine_claims(engine, c) ||
		    (history->typed && c == CRITERION_TMS1))
			continue;
		finding.verdict =
			check_history(history, c, 0, &finding.witness);
		report_text(history, &finding, 1);
		witness_free(&finding.witness);
		verdict = worse_verdict(verdict, finding.verdict);
	}
	return verdict;
}

/* Fills @history, even if a worker fails. Returns an exit status. */
static int play(struct run *run, struct round *round, struct history *history)
{
	const char *cause;
	bool ok;

	round->log = log_create(round->objects);
	if (!round->log) {
		complain("cannot map the log: %s", strerror(errno));
		return EXIT_USAGE;
	}
	fflush(stdout);
	ok = run_crew(round, &run->options, &run->seconds_left);
	audit(round);
	if (round->log->error) {
		complain("a transaction failed: %s",
			 txm_strerror(round->log->error));
		ok = false;
	}
	cause = log_to_history(round->log, round->reads_first, history);
	log_destroy(round->log);
	if (cause) {
		complain("cannot build the history: %s", cause);
		return EXIT_USAGE;
	}
	return ok ? 0 : EXIT_FAILURE;
}

static int judge(struct run *run, const struct history *history)
{
	if (run->record && history_write(history, run->record)) {
		complain("%s: %s", run->options.record, strerror(errno));
		return EXIT_USAGE;
	}
	return check_claims(history, run->options.engine);
}

static int run_round(struct run *run)
{
	const struct txm_options options = {
		.engine = run->options.engine,
		.root_size = STRESS_WORDS * sizeof(uint64_t),
	};
	unsigned int flags = run->options.local	 ? TXM_LOCAL :
			     run->options.direct ? TXM_DIRECT :
						   chosen_kind();
	struct round round = {
		.random = next_random(&run->random),
		/* There a kill can lose a stamp; see infer_stamps(). */
		.reads_first = flags == TXM_DIRECT && run->options.kill &&
			       !run->options.objects,
		.objects = run->options.objects,
		.releases = engine_claims(run->options.engine,
					  CRITERION_LAST_USE_OPACITY),
	};
	struct history history = { .binding = true };
	int status, err;

	err = txm_open(NULL, flags, &options, &round.region);
	if (err) {
		complain("%s", txm_last_error());
		return EXIT_USAGE;
	}
	err = round.objects ? make_containers(&round) : 0;
	if (err) {
		complain("cannot make the containers: %s", txm_strerror(err));
		txm_close(round.region);
		return EXIT_USAGE;
	}
	status = play(run, &round, &history);
	txm_close(round.region);
	if (status != EXIT_USAGE) {
		int verdict;

		summarize(run, &history, &round);
		verdict = judge(run, &history);
		status = status ? status : verdict;
	}
	history_free(&history);
	return status;
}

static int run_rounds(struct run *run)
{
	const struct stress_options *options = &run->options;

	printf("%s, %" PRIu64 " %s, seed %" PRIu64 "\n", options->engine,
	       options->workers, options->local ? "threads" : "processes",
	       options->seed);
	run->random = options->seed;
	run->seconds_left = options->seconds;
	while (run->seconds_left > 0) {
		int status = run_round(run);

		if (status)
			return status;
		if (run->record && run->seconds_left > 0) {
			printf("the record was full after %.1f s\n",
			       options->seconds - run->seconds_left);
			break;
		}
	}
	if (run->updates)
		return 0;
	complain("no update committed, so the run shows nothing");
	return EXIT_FAILURE;
}

int cmd_stress(int argc, char **argv)
{
	struct run run = {
		.options.engine = txm_engine_name(0),
		.options.workers = 4,
		.options.seconds = 2,
		.options.seed = time(NULL) ^ getpid(),
	};
	int status;

	if (!parse_arguments(&run.options, argc, argv))
		return EXIT_USAGE;
	if (run.options.help) {
		usage();
		return 0;
	}
	if (run.options.record) {
		run.record = fopen(run.options.record, "we");
		if (!run.record) {
			complain("%s: %s", run.options.record, strerror(errno));
			return EXIT_USAGE;
		}
	}
	status = run_rounds(&run);
	if (run.record && fclose(run.record) && !status) {
		complain("%s: %s", run.options.record, strerror(errno));
		return EXIT_USAGE;
	}
	return status;
}
