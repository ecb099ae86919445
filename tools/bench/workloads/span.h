/* SPDX-License-Identifier: MIT */
/* A variant of the bank, with a read set of any size. Follows all.h. */

#define STRIPE_WORDS 8

struct survey {
	uint32_t first, span, size;
	struct transfer transfer; /* none if from is to */
	uint64_t sum;
};

/* Reads one word in every other stripe, so that no two reads merge. */
static int survey_accounts(store_tx *tx, void *arg)
{
	struct survey *survey = arg;
	uint32_t account = survey->first;
	uint64_t sum = 0;

	attempt();
	for (uint32_t i = 0; i < survey->span; i++) {
		sum += word_load(tx, account);
		account += 2 * STRIPE_WORDS;
		if (account >= survey->size)
			account -= survey->size;
	}
	survey->sum = sum;
	if (survey->transfer.from != survey->transfer.to)
		word_move(tx, survey->transfer.from, survey->transfer.to);
	return 0;
}

/* A read set of a chosen size, and then perhaps a transfer. */
static void span_run(struct bench_worker *worker, uint64_t operations)
{
	struct bench_dice *dice = &worker->dice;

	while (operations--) {
		struct survey survey = { .first = bench_pick(dice),
					 .span = worker->mix.span,
					 .size = dice->size };
		bool reads = next_reads(worker, dice);

		if (!reads)
			survey.transfer = pick_transfer(worker, dice);
		ATOMIC(reads ? READS : WRITES, survey_accounts, &survey);
	}
}
