// SPDX-License-Identifier: MIT
/* Prepared commits that go to the kernel together. */
#include "tx.h"

_Static_assert(TXM_MAX_BATCH <= TXMEM_MAX_BATCH, "the kernel takes fewer");

struct txm_batch {
	struct txm_region *region;
	struct txm_prepared public;
	struct txmem_batch args;
	u32 count;
	u32 waiting; /* of those, the ones with no outcome at once */
	bool sent; /* so the next transaction starts a new round */
	struct txm_prepared *each[TXM_MAX_BATCH];
	u64 commits[TXM_MAX_BATCH]; /* 0 for an outcome at once */
	s32 results[TXM_MAX_BATCH];
};

int txm_batch_open(struct txm_region *region, struct txm_batch **out)
{
	if (!region || !out)
		return txm_failed(-EINVAL, "open a batch", NULL);
	*out = calloc(1, sizeof(**out));
	if (!*out)
		return txm_failed(-ENOMEM, "open a batch", NULL);
	(*out)->region = region;
	return 0;
}

void txm_batch_close(struct txm_batch *batch)
{
	for (u32 i = 0; batch && i < TXM_MAX_BATCH; i++)
		txm_prepared_free(batch->each[i]);
	free(batch);
}

int txm_batch_add(struct txm_batch *batch, struct txm_tx *tx)
{
	const struct txm_prepared *prepared;
	u32 number;

	if (!batch || !txm_is_mine(tx) || tx->region != batch->region)
		return txm_failed(-EINVAL, "add to a batch", NULL);
	if (batch->sent) {
		batch->count = batch->waiting = batch->args.done = 0;
		batch->sent = false;
	}
	if (batch->count == TXM_MAX_BATCH)
		return txm_failed(-ENOBUFS, "add to a batch", NULL);
	number = batch->count++;
	txm_prepare(tx, &batch->each[number]);
	prepared = batch->each[number];
	batch->commits[number] =
		prepared && prepared->fd >= 0 ? prepared->payload[0] : 0;
	batch->waiting += batch->commits[number] != 0;
	return number;
}

const struct txm_prepared *txm_batch_prepare(struct txm_batch *batch)
{
	if (!batch)
		return NULL;
	/* It keeps the count of those done, so that none can commit twice. */
	batch->args = (struct txmem_batch){
		.count = batch->count,
		.results = (uintptr_t)batch->results,
		.commits = (uintptr_t)batch->commits,
		.done = batch->args.done,
		.commit_size = sizeof(struct txmem_commit),
	};
	batch->public = (struct txm_prepared){
		.fd = batch->waiting ? batch->region->fd : -1,
		.op = TXMEM_IOC_BATCH,
		.payload = { (uintptr_t)&batch->args },
	};
	batch->sent = true;
	return &batch->public;
}

int txm_batch_commit(struct txm_batch *batch)
{
	if (!batch)
		return txm_failed(-EINVAL, "commit a batch", NULL);
	if (txm_batch_prepare(batch)->fd < 0)
		return 0;
	return txm_failed_on(batch->region,
			     batch->region->backend->batch(batch->region,
							   &batch->args),
			     "commit a batch on");
}

int txm_batch_result(const struct txm_batch *batch, int number, int completion)
{
	if (!batch || !batch->sent || (u32)number >= batch->count)
		return txm_failed(-EINVAL, "get a result of a batch", NULL);
	if ((u32)number < batch->args.done && batch->commits[number])
		return batch->results[number] ?
			       txm_failed(batch->results[number], "commit",
					  NULL) :
			       0;
	return txm_prepared_result(batch->each[number],
				   completion ?: -EINPROGRESS);
}
