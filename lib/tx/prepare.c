// SPDX-License-Identifier: MIT
/* Commits that outlive their transaction, for io_uring to submit. */
#include "send.h"

struct prepared {
	struct txm_prepared public;
	size_t room; /* bytes of records */
	struct txmem_commit args;
	u64 records[];
};

static struct prepared *make_room(struct txm_prepared *old, size_t room)
{
	struct prepared *prepared = (struct prepared *)old;

	if (prepared && prepared->room >= room)
		return prepared;
	free(prepared);
	prepared = malloc(sizeof(*prepared) + room);
	if (prepared)
		prepared->room = room;
	return prepared;
}

/* Whole words. Most commits are too small to repay a call to memcpy(). */
static inline void copy(char *to, const void *from, size_t size)
{
	for (size_t i = 0; i < size; i += sizeof(u64))
		memcpy(to + i, (const char *)from + i, sizeof(u64));
}

static void take_over(struct prepared *prepared, struct txm_tx *tx)
{
	struct txmem_commit *args = &prepared->args;
	size_t writes = args->nr_writes * sizeof(struct txmem_write);
	char *records = (char *)prepared->records;

	copy(records, tx->writes.records, writes);
	copy(records + writes, tx->reads,
	     args->nr_reads * sizeof(struct txmem_read));
	args->region = tx->region->header->id;
	args->writes = (uintptr_t)records;
	args->reads = (uintptr_t)records + writes;
	prepared->public = (struct txm_prepared){
		.fd = tx->region->fd,
		.op = TXMEM_IOC_COMMIT,
		.payload = { (uintptr_t)args },
	};
	if (unlikely(tx->contention.region))
		txm_let_go(tx, 0);
	txm_end(tx);
}

void txm_prepare(struct txm_tx *tx, struct txm_prepared **out)
{
	bool later = txm_is_mine(tx) && !tx->error && !tx->jump &&
		     tx->writes.count && !tx->holding && !tx->hooked &&
		     tx->region->backend->batch;
	struct prepared *prepared;
	size_t room = 0;

	if (later)
		room = tx->writes.count * sizeof(struct txmem_write) +
		       (tx->view.next - tx->reads) * sizeof(struct txmem_read);
	prepared = make_room(*out, room);
	*out = prepared ? &prepared->public : NULL;
	if (!prepared)
		txm_abort(tx);
	else if (later && !txm_describe_commit(tx, &prepared->args))
		take_over(prepared, tx);
	else
		**out = (struct txm_prepared){ .fd = -1,
					       .result = txm_commit(tx) };
}

static int outcome(const struct txm_prepared *prepared, int completion)
{
	if (!prepared)
		return -ENOMEM;
	if (prepared->fd < 0)
		return prepared->result;
	/* An interrupted commit, like a conflict, leaves nothing but to rerun. */
	if (completion == -TXMEM_URING_CONFLICT || completion == -EINTR)
		return -EAGAIN;
	return completion;
}

int txm_prepared_result(const struct txm_prepared *prepared, int completion)
{
	int err = outcome(prepared, completion);

	return unlikely(err) ? txm_failed(err, "commit", NULL) : 0;
}

void txm_prepared_free(struct txm_prepared *prepared)
{
	free(prepared);
}
