// SPDX-License-Identifier: MIT
/*
 * A bank whose staff keep dying.
 *
 * Worker processes move money between accounts as fast as they can. Their
 * parent audits the books, and every few milliseconds it kills or stops one of
 * them, wherever that one happens to be. The total must never change, and a
 * stopped worker must never hold up the others.
 *
 * Note what is missing: there is no lock, no journal and no recovery code.
 */
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include <err.h>
#include <errno.h>
#include <getopt.h>
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include <txmem.h>

#define ACCOUNTS 64
#define OPENING_BALANCE 1000
#define TOTAL (ACCOUNTS * OPENING_BALANCE)

#define MAX_WORKERS 256
#define MAX_SECONDS 86400
#define MAX_CALM_MS 30 /* between one signal and the next */
#define PATIENCE_MS 10000 /* this long without a commit is a hang */
#define EXIT_USAGE 2

/* All that the processes share. It lives at the root of the region. */
struct books {
	uint64_t balance[ACCOUNTS];
};

static struct txm_region *region;
static const struct books *books;

static int seconds = 5;
static int nr_workers = 4;
static const char *engine;

static pid_t workers[MAX_WORKERS];
static uint64_t kills, stops, audits;

static void check(int error, const char *what)
{
	if (error)
		errx(EXIT_FAILURE, "%s: %s", what, txm_last_error());
}

/* The transactions */

static int open_accounts(struct txm_tx *tx, void *unused)
{
	(void)unused;
	for (int i = 0; i < ACCOUNTS; i++)
		txm_store(tx, &books->balance[i], OPENING_BALANCE);
	return 0; /* had a store failed, the commit would say so */
}

struct payment {
	const uint64_t *from, *to;
	uint64_t amount;
};

#define DECLINED 1

static int pay(struct txm_tx *tx, void *arg)
{
	const struct payment *p = arg;
	uint64_t funds = txm_load(tx, p->from);

	if (funds < p->amount)
		return DECLINED;
	txm_store(tx, p->from, funds - p->amount);
	/* Killed here, a process that held a mutex would lose the money. */
	return txm_store(tx, p->to, txm_load(tx, p->to) + p->amount);
}

static int add_up(struct txm_tx *tx, void *arg)
{
	uint64_t *sum = arg;

	*sum = 0;
	for (int i = 0; i < ACCOUNTS; i++)
		*sum += txm_load(tx, &books->balance[i]);
	return 0;
}

/* The workers */

static _Noreturn void work(void)
{
	srandom(getpid());
	for (;;) {
		struct payment p = {
			.from = &books->balance[random() % ACCOUNTS],
			.to = &books->balance[random() % ACCOUNTS],
			.amount = 1 + random() % 100,
		};
		int ret = txm_atomic(region, 0, pay, &p);

		if (ret != DECLINED)
			check(ret, "a payment failed");
	}
}

/*
 * A worker dies with its parent, even while stopped, and an anonymous region
 * goes with its last user. So no way of ending, Ctrl-C included, leaves
 * anything behind.
 */
static pid_t hire(void)
{
	pid_t parent = getpid();
	pid_t pid = fork();

	if (pid < 0)
		err(EXIT_FAILURE, "cannot start a worker");
	if (pid > 0)
		return pid;
	if (prctl(PR_SET_PDEATHSIG, SIGKILL) || getppid() != parent)
		_exit(EXIT_FAILURE);
	work();
}

/* Sends SIGKILL or SIGSTOP, and returns once it has taken effect. */
static void strike(pid_t worker, int sig)
{
	int status;

	if (kill(worker, sig) ||
	    waitpid(worker, &status, sig == SIGSTOP ? WUNTRACED : 0) < 0)
		err(EXIT_FAILURE, "cannot signal worker %d", worker);
	if (WIFEXITED(status) ||
	    (WIFSIGNALED(status) && WTERMSIG(status) != sig))
		errx(EXIT_FAILURE, "worker %d ended unexpectedly", worker);
}

/* The auditor */

static int64_t now_ms(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return (int64_t)now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

/* Payments so far: every commit but the one that opened the accounts. */
static uint64_t commits(void)
{
	struct txm_stats stats;

	check(txm_stats(region, &stats), "cannot read the counters");
	return stats.commits - 1;
}

static void audit(void)
{
	uint64_t sum = 0;

	check(txm_atomic(region, TXM_TX_READONLY, add_up, &sum),
	      "an audit failed");
	if (sum != TOTAL)
		errx(EXIT_FAILURE, "the accounts hold %" PRIu64 ", not %d", sum,
		     TOTAL);
	audits++;
}

/* Audits for a random while, and then until somebody has made a payment. */
static void watch(void)
{
	int64_t until = now_ms() + 1 + random() % MAX_CALM_MS;
	uint64_t before = commits();

	do {
		audit();
		if (now_ms() > until + PATIENCE_MS)
			errx(EXIT_FAILURE, "no worker has committed for %d s",
			     PATIENCE_MS / 1000);
	} while (now_ms() < until || commits() == before);
}

static void kill_one(void)
{
	pid_t *victim = &workers[random() % nr_workers];

	watch();
	strike(*victim, SIGKILL);
	kills++;
	*victim = hire();
}

static void stop_one(void)
{
	pid_t victim = workers[random() % nr_workers];

	watch();
	strike(victim, SIGSTOP);
	stops++;
	watch(); /* the others must carry on without it */
	kill(victim, SIGCONT);
}

static void print_tally(void)
{
	printf("%" PRIu64 " commits, %" PRIu64 " kills, %" PRIu64
	       " stops, %" PRIu64 " audits\n",
	       commits(), kills, stops, audits);
}

static void do_business(void)
{
	int64_t start = now_ms();

	for (int i = 0; i < nr_workers; i++)
		workers[i] = hire();

	for (int second = 1; second <= seconds; second++) {
		do {
			kill_one();
			stop_one();
		} while (now_ms() < start + second * 1000);
		printf("%4d s  ", second);
		print_tally();
	}

	for (int i = 0; i < nr_workers; i++)
		strike(workers[i], SIGKILL);
	audit();
}

/* The command line */

static _Noreturn void usage(FILE *out, int status)
{
	fputs("usage: bank [--seconds N] [--workers N] [--engine NAME]\n"
	      "  -s, --seconds N     how long to run (5)\n"
	      "  -w, --workers N     how many processes move money (4)\n"
	      "  -e, --engine NAME   one of:",
	      out);
	for (unsigned i = 0; txm_engine_name(i); i++)
		fprintf(out, " %s", txm_engine_name(i));
	fputc('\n', out);
	exit(status);
}

static int number(const char *option, const char *text, int min, int max)
{
	char *end;
	long value = strtol(text, &end, 10);

	if (*end || value < min || value > max)
		errx(EXIT_USAGE, "%s takes a number from %d to %d, not '%s'",
		     option, min, max, text);
	return value;
}

static void parse_options(int argc, char **argv)
{
	static const struct option options[] = {
		{ "seconds", required_argument, NULL, 's' },
		{ "workers", required_argument, NULL, 'w' },
		{ "engine", required_argument, NULL, 'e' },
		{ "help", no_argument, NULL, 'h' },
		{ 0 },
	};
	int c;

	while ((c = getopt_long(argc, argv, "s:w:e:h", options, NULL)) != -1) {
		switch (c) {
		case 's':
			seconds = number("--seconds", optarg, 1, MAX_SECONDS);
			break;
		case 'w':
			/* One to stop, and at least one to carry on. */
			nr_workers =
				number("--workers", optarg, 2, MAX_WORKERS);
			break;
		case 'e':
			engine = optarg;
			break;
		case 'h':
			usage(stdout, EXIT_SUCCESS);
		default:
			usage(stderr, EXIT_USAGE);
		}
	}
	if (optind < argc) {
		warnx("unexpected argument '%s'", argv[optind]);
		usage(stderr, EXIT_USAGE);
	}
}

static void open_bank(void)
{
	struct txm_options options = {
		.root_size = sizeof(*books),
		.engine = engine,
	};
	int ret = txm_open(NULL, TXM_CREATE, &options, &region);

	if (ret == -EPROTONOSUPPORT && engine) {
		warnx("no engine is named '%s'", engine);
		usage(stderr, EXIT_USAGE);
	}
	check(ret, "cannot make a region");
	books = txm_root(region);
	check(txm_atomic(region, 0, open_accounts, NULL),
	      "cannot open the accounts");
}

int main(int argc, char **argv)
{
	parse_options(argc, argv);
	setvbuf(stdout, NULL, _IOLBF, 0);
	srandom(getpid() ^ now_ms());

	open_bank();
	printf("%d workers move %d coins among %d accounts, and are killed and stopped at random.\n",
	       nr_workers, TOTAL, ACCOUNTS);
	do_business();

	printf("\nTotal: ");
	print_tally();
	printf("Every audit found %d coins, and no stopped worker held up the others.\n",
	       TOTAL);
	txm_close(region);
	return EXIT_SUCCESS;
}
