// SPDX-License-Identifier: MIT
/* The random transactions of a stress run. */
#include <errno.h>

#include "stress.h"

/* Small transactions meet on two words in each of a few stripes. */
#define HOT_STRIPES 8
#define HOT_WORDS 2
#define SMALL_ACCESSES 6

#define STRIPE_WORDS 8

/* The most that a transaction does to counters and containers. */
#define OPERATIONS 4

struct plan {
	unsigned int accesses;
	bool large, read_only, give_up, declared;
	uint16_t words[MAX_ACCESSES];
};

struct worker {
	struct txm_region *region;
	struct log *log;
	const uint64_t *words;
	uint64_t random;
	bool releases, reads_first;
	struct txm_tx *tx;
	uint32_t ticket; /* of the begin */
};

static struct worker new_worker(const struct round *round, uint64_t seed)
{
	return (struct worker){
		.region = round->region,
		.log = round->log,
		.words = txm_root(round->region),
		.random = seed,
		.releases = round->releases,
		.reads_first = round->reads_first,
	};
}

static unsigned int below(struct worker *worker, unsigned int limit)
{
	return (uint32_t)next_random(&worker->random) % limit;
}

static void note_end(struct worker *worker, int err)
{
	log_end(worker->log, worker->ticket, !err);
	if (err && err != -EAGAIN)
		worker->log->error = err;
}

static bool begin(struct worker *worker, bool read_only)
{
	int err;

	worker->ticket = log_begin(worker->log);
	err = txm_begin(worker->region, read_only ? TXM_TX_READONLY : 0,
			&worker->tx);
	if (err)
		note_end(worker, err);
	return !err;
}

static int load(struct worker *worker, uint16_t word)
{
	uint64_t value;
	int err = txm_try_load(worker->tx, &worker->words[word], &value);

	if (!err)
		log_read(worker->log, worker->ticket, word, value);
	return err;
}

static int store(struct worker *worker, uint16_t word)
{
	int err = worker->reads_first ? load(worker, word) : 0;

	return err   ?:
		       txm_store(worker->tx, &worker->words[word],
				 log_write(worker->log, worker->ticket, word));
}

/* Commits, unless there is an error to abort for. */
static void finish(struct worker *worker, int err)
{
	if (!err)
		err = txm_stamp(worker->tx,
				log_try_commit(worker->log, worker->ticket));
	if (err)
		txm_abort(worker->tx);
	else
		err = txm_commit(worker->tx);
	note_end(worker, err);
}

static uint16_t pick_word(struct worker *worker, const struct plan *plan)
{
	unsigned int stripe;

	if (plan->large)
		return below(worker, STRESS_WORDS);
	stripe = below(worker, HOT_STRIPES);
	return stripe * (STRESS_WORDS / HOT_STRIPES) + below(worker, HOT_WORDS);
}

static void make_plan(struct worker *worker, struct plan *plan)
{
	plan->large = !below(worker, 64);
	plan->read_only = !below(worker, 3);
	plan->give_up = !below(worker, 16);
	plan->declared = !plan->large && below(worker, 8);
	plan->accesses =
		1 + below(worker, plan->large ? MAX_ACCESSES : SMALL_ACCESSES);
	for (unsigned int i = 0; i < plan->accesses; i++)
		plan->words[i] = pick_word(worker, plan);
}

/* Whether a later access is to the same block of @words words as number @i. */
static bool recurs(const struct plan *plan, unsigned int i, unsigned int words)
{
	for (unsigned int j = i + 1; j < plan->accesses; j++)
		if (plan->words[j] / words == plan->words[i] / words)
			return true;
	return false;
}

/* Only the pessimistic engines take notice. */
static int declare(struct worker *worker, const struct plan *plan)
{
	int err = 0;

	for (unsigned int i = 0; i < plan->accesses && !err; i++)
		if (!recurs(plan, i, STRIPE_WORDS))
			err = txm_declare(worker->tx,
					  &worker->words[plan->words[i]], 8, 0);
	return err;
}

/* Comes after access number @last, the last to its stripe. */
static int release(struct worker *worker, const struct plan *plan,
		   unsigned int last)
{
	for (unsigned int i = 0; worker->releases && i <= last; i++)
		if (plan->words[i] / STRIPE_WORDS ==
			    plan->words[last] / STRIPE_WORDS &&
		    !recurs(plan, i, 1))
			log_release(worker->log, worker->ticket,
				    plan->words[i]);
	return txm_release(worker->tx, &worker->words[plan->words[last]], 8);
}

static void attempt(struct worker *worker)
{
	struct plan plan;
	int err;

	make_plan(worker, &plan);
	if (!begin(worker, plan.read_only))
		return;
	err = plan.declared ? declare(worker, &plan) : 0;
	for (unsigned int i = 0; i < plan.accesses && !err; i++) {
		if (plan.read_only || below(worker, 2))
			err = load(worker, plan.words[i]);
		else
			err = store(worker, plan.words[i]);
		if (!err && plan.declared && !recurs(&plan, i, STRIPE_WORDS))
			err = release(worker, &plan, i);
	}
	finish(worker, !err && plan.give_up ? -EAGAIN : err);
}

static void attempt_on_objects(struct worker *worker, const struct round *round)
{
	bool read_only = !below(worker, 4), give_up = !below(worker, 16);
	int err = 0;

	if (!begin(worker, read_only))
		return;
	for (int left = 1 + below(worker, OPERATIONS); left && !err; left--)
		err = operate(round, worker->tx, worker->ticket,
			      &worker->random, read_only);
	finish(worker, !err && give_up ? -EAGAIN : err);
}

void work(const struct round *round, uint64_t seed)
{
	struct worker worker = new_worker(round, seed);

	while (log_is_open(round->log)) {
		if (round->objects)
			attempt_on_objects(&worker, round);
		else
			attempt(&worker);
	}
}

void audit(const struct round *round)
{
	struct worker worker = new_worker(round, 0);
	int err = -EAGAIN;

	/* On some engines, each holder that has died costs an attempt. */
	for (int i = 0; i < AUDIT_TRIES && err && begin(&worker, true); i++) {
		err = round->objects ?
			      inspect_all(round, worker.tx, worker.ticket) :
			      0;
		for (uint16_t word = 0;
		     !round->objects && word < STRESS_WORDS && !err; word++)
			err = load(&worker, word);
		finish(&worker, err);
	}
}
