// SPDX-License-Identifier: MIT
/* How a transaction fails, is rolled back and is made ready for the next. */
#include "snapshot.h"

bool txm_was_misled(struct txm_tx *tx)
{
	return tx->hooked && tx->region && tx->region->reader->misled &&
	       tx->region->reader->misled(tx);
}

/* Makes @err, which is new to @tx, the thread's last failure. Returns it. */
int txm_report(const struct txm_tx *tx, int err)
{
	/* The first four come often. An ended one's region may be closed. */
	if (err == -EAGAIN || err == TXM_RETRYING || err == -ENOENT ||
	    err == -ECANCELED || !txm_is_mine(tx) || !tx->region)
		txm_failed(err, "finish a transaction", NULL);
	else
		txm_failed(err, "finish a transaction on", tx->region->name);
	txm_own_failure(tx);
	return err;
}

/* The same, if @err may have been reported already, with a cause to keep. */
int txm_report_again(const struct txm_tx *tx, int err)
{
	if (!txm_disown_failure(tx, err))
		return txm_report(tx, err);
	txm_own_failure(tx);
	return err;
}

/* What lies past the window looks like a bad address, reference or heap. */
static int true_error(struct txm_tx *tx, int err)
{
	u64 size;

	if (err != -EAGAIN && err != TXM_RETRYING && txm_was_misled(tx))
		return -EAGAIN;
	if (!tx->region || (err != -EFAULT && err != -EBADR && err != -EUCLEAN))
		return err;
	size = port_load(&tx->region->header->size);
	return size > tx->region->window ? txm_outgrown(tx->region, size) : err;
}

/* Fails @tx for good, and returns its first error. */
int txm_fail(struct txm_tx *tx, int err)
{
	tx->view.limit = 0;
	if (tx->error) {
		txm_forgive();
		return txm_report_again(tx, tx->error);
	}
	tx->error = true_error(tx, err);
	/* A failure to grow has its cause already; see txm_grow(). */
	if (tx->region && txm_disown_failure(tx->region, tx->error))
		txm_own_failure(tx);
	else
		txm_report(tx, tx->error);
	return tx->error;
}

int txm_first_error(const struct txm_tx *tx)
{
	return tx ? tx->error : txm_self.first_error;
}

void txm_roll_back(struct txm_tx *tx)
{
	txm_disown_failure(tx, 0);
	if (tx->error == -EAGAIN && !tx->retry.over)
		txm_note_conflict(tx, false);
	else if (tx->error == TXM_OVERRUN && !tx->region->rdonly)
		txm_let_go(tx, tx->abort_flags);
	else
		txm_let_go(tx, tx->writes.count ? TXMEM_ABORT_EXPLICIT : 0);
	txm_end(tx);
}

void txm_reset_the_rest(struct txm_tx *tx)
{
	txm_disown_failure(tx, 0);
	txm_close_snapshot(tx);
	txm_drop_folded(tx);
	txm_shrink_reads(tx);
	txm_shrink_writes(&tx->writes);
	txm_shrink_seen(&tx->seen);
	if (tx->undo.entries)
		free(tx->undo.entries);
	tx->undo = (struct txm_undo_log){ 0 };
	if (tx->passed)
		free(tx->passed);
	tx->passed = NULL;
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
