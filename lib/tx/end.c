// SPDX-License-Identifier: MIT
/* How a transaction fails, is rolled back and is made ready for the next. */
#include "tx.h"

bool txm_was_misled(struct txm_tx *tx)
{
	return tx->hooked && tx->region && tx->region->reader->misled &&
	       tx->region->reader->misled(tx);
}

/* Fails @tx for good, and returns its first error. */
int txm_fail(struct txm_tx *tx, int err)
{
	if (!tx->error)
		tx->error = err != -EAGAIN && err != TXM_RETRYING &&
					    txm_was_misled(tx) ?
				    -EAGAIN :
				    err;
	tx->view.limit = 0;
	return tx->error;
}

int txm_first_error(const struct txm_tx *tx)
{
	return tx ? tx->error : txm_self.first_error;
}

void txm_roll_back(struct txm_tx *tx)
{
	if (tx->error == -EAGAIN && !tx->retry.over)
		txm_note_conflict(tx, false);
	else
		txm_let_go(tx, tx->writes.count ? TXMEM_ABORT_EXPLICIT : 0);
	txm_end(tx);
}

void txm_reset_the_rest(struct txm_tx *tx)
{
	txm_shrink_reads(tx);
	txm_shrink_writes(&tx->writes);
	txm_shrink_seen(&tx->seen);
	if (tx->undo.entries)
		free(tx->undo.entries);
	tx->undo = (struct txm_undo_log){ 0 };
	for (int kind = 0; kind < TXM_SOURCES; kind++) {
		if (tx->sources[kind])
			free(tx->sources[kind]);
		tx->sources[kind] = NULL;
	}
	if (tx->scans.each)
		free(tx->scans.each);
	tx->scans = (struct txm_scans){ 0 };
	tx->retry = (struct txm_retry){ 0 };
	tx->undermined = false;
	tx->holder = 0;
	tx->abort_flags = 0;
	tx->holding = false;
	tx->hooked = false;
	tx->counted = false;
	tx->unusual = false;
}
