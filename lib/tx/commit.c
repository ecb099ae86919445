// SPDX-License-Identifier: MIT
/* Commits a transaction that has written or holds something, and ends it. */
#include "send.h"

static TXM_HOT int send(struct txm_tx *tx)
{
	struct txmem_commit args;

	return txm_describe_commit(tx, &args) ?:
		       tx->region->backend->commit(tx->region, &args);
}

static bool only_adds(const struct txm_tx *tx)
{
	for (u32 i = 0; i < tx->writes.count; i++)
		if (tx->writes.records[i].bytes)
			return false;
	return !txm_nr_reads(tx) && !tx->region->reader->declare;
}

/* Adds depend on nothing, so a commit of them alone is repeated until it wins. */
static int commit_hooked(struct txm_tx *tx)
{
	for (;;) {
		int err = tx->region->reader->commit(tx);

		if (err != -EAGAIN || !only_adds(tx))
			return err;
		txm_note_conflict(tx, false);
		err = txm_contend(tx);
		if (err)
			return err;
	}
}

static noinline int finish(struct txm_tx *tx, int err)
{
	if (err)
		txm_report(tx, err);
	if (!err && tx->next)
		txm_tell_outers(tx);
	if (!err)
		tx->contention = (struct txm_contention){ 0 };
	else if (err == -EAGAIN)
		txm_note_conflict(tx, !tx->hooked);
	else
		txm_let_go(tx, 0);
	tx->error = err;
	txm_end(tx);
	return err;
}

/* The usual case: it has written, has not failed and holds nothing. */
int txm_commit_update(struct txm_tx *tx)
{
	int err = send(tx);

	if (unlikely(err))
		return finish(tx, err);
	txm_end(tx);
	return 0;
}

int txm_commit_unusual(struct txm_tx *tx)
{
	int err = tx->error;

	if (err) {
		txm_report_again(tx, err);
		txm_roll_back(tx);
		return err;
	}
	if (tx->hooked)
		err = commit_hooked(tx);
	else if (tx->writes.count || tx->holding)
		err = send(tx);
	return finish(tx, err);
}
