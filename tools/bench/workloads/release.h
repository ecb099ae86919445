/* SPDX-License-Identifier: MIT */
/*
 * A variant of the bank, in which a transaction has work left after its transfer.
 * Follows all.h, and also needs word_declare() and word_release().
 */

#define WORK_STEPS 20000

static int transfer_then_work(store_tx *tx, void *arg)
{
	const struct transfer *transfer = arg;
	volatile uint64_t work = 0;

	attempt();
	word_declare(tx, transfer->from);
	word_declare(tx, transfer->to);
	word_move(tx, transfer->from, transfer->to);
	word_release(tx, transfer->from);
	word_release(tx, transfer->to);
	for (int i = 0; i < WORK_STEPS; i++)
		work = scramble(work);
	return 0;
}

/* Every transaction pays account 0, unless the payments are to be spread. */
static void release_run(struct bench_worker *worker, uint64_t operations)
{
	struct bench_dice *dice = &worker->dice;

	while (operations--) {
		struct transfer transfer = { 0 };

		if (worker->mix.variant == BENCH_SPREAD) {
			transfer = pick_transfer(worker, dice);
		} else {
			transfer.from = 1 + bench_below(dice, dice->size - 1);
			worker->tally[0] -= transfer.from;
		}
		ATOMIC(WRITES, transfer_then_work, &transfer);
	}
}
