// SPDX-License-Identifier: MIT
/* The calls that begin a transaction, run its body and end it. */
#include "tx.h"

#define ALL_FLAGS                                                 \
	(TXM_TX_READONLY | TXM_TX_INDEPENDENT | TXM_TX_PRIORITY | \
	 TXM_TX_NO_PRIORITY | TXM_TX_SNAPSHOT)

/* Those that txm_contend() sees to. */
#define CONTENDING (TXM_TX_PRIORITY | TXM_TX_SNAPSHOT)

#define BEGIN "begin a transaction on"

static int admit(const struct txm_region *region, unsigned flags)
{
	struct txm_thread *self = &txm_self;

	if (!region)
		return -EINVAL;
	if ((flags & ~ALL_FLAGS) ||
	    ((flags & TXM_TX_PRIORITY) &&
	     (flags & (TXM_TX_NO_PRIORITY | TXM_TX_SNAPSHOT))))
		return txm_blame(
			-EINVAL,
			"the flags %#x are unknown or at odds: a transaction takes the TXM_TX_ ones",
			flags);
	if ((flags & TXM_TX_PRIORITY) && region->rdonly)
		return txm_blame(
			-EROFS,
			"a read-only handle cannot take priority: open it for writing");
	if (self->live)
		txm_end_abandoned();
	for (const struct txm_tx *tx = self->live; tx; tx = tx->next)
		if (tx->region == region && !(flags & TXM_TX_INDEPENDENT))
			return txm_blame(
				-EDEADLK,
				"this thread has a live one there: pass that along, end it, or use TXM_TX_INDEPENDENT");
	if (!self->spare)
		self->spare = txm_tx_create();
	return self->spare ? 0 : -ENOMEM;
}

/* After a conflict, with priority or a snapshot, or on an engine that has hooks. */
static int begin_unusual(struct txm_tx *tx)
{
	const struct txm_reader *reader = tx->region->reader;
	int err = 0;

	tx->bound = 0;
	tx->unusual = true;
	if (tx->contention.region || (tx->flags & CONTENDING))
		err = txm_contend(tx);
	txm_refresh_size(tx);
	tx->hooked = tx->region->hooked && !err;
	tx->view.snapshot = tx->hooked ? 0 : txm_read_clock(tx->region);
	if (tx->snapshot)
		tx->view.snapshot = tx->snapshot->args.clock;
	if (tx->hooked && reader->begin)
		err = reader->begin(tx);
	if (err) {
		txm_failed_on(tx->region, err, BEGIN);
		txm_let_go(tx, 0);
		tx->error = err;
		txm_end(tx);
	}
	return err;
}

static TXM_HOT void make_live(struct txm_tx *tx, unsigned flags)
{
	txm_self.spare = tx->next;
	tx->next = txm_self.live;
	txm_self.live = tx;
	tx->error = 0;
	tx->flags = flags;
	tx->writes.quick = flags & TXM_TX_READONLY ? 0 : TXM_SCANNED;
}

static TXM_HOT void take_snapshot(struct txm_tx *tx,
				  const struct txm_region *region)
{
	size_t size = txm_mapped_size(region);

	tx->size = size;
	tx->view.limit = size / 8;
	tx->view.snapshot = txm_read_clock(region);
}

/* On success, the transaction is the first of the thread's live ones. */
static noinline int begin_afresh(struct txm_region *region, unsigned flags)
{
	int err = admit(region, flags);
	struct txm_tx *tx = txm_self.spare;

	if (err) {
		txm_self.first_error = err;
		return txm_failed_on(region, err, BEGIN);
	}
	if (flags & TXM_TX_SNAPSHOT)
		flags |= TXM_TX_READONLY;
	make_live(tx, flags | region->flags);
	/* Its commit has to look at those around it. */
	tx->unusual |= flags & TXM_TX_INDEPENDENT;
	tx->bound = region->serial;
	tx->region = region;
	tx->heap = region->heap;
	tx->view.base = (uintptr_t)region->data;
	tx->view.versions = (const txm_word_v1 *)region->versions;
	if (tx->contention.region || (flags & CONTENDING) || region->hooked)
		return begin_unusual(tx);
	take_snapshot(tx, region);
	return 0;
}

/* The usual case: a thread's only transaction, on the region of its last. */
static TXM_HOT struct txm_tx *begin_again(struct txm_region *region,
					  unsigned flags)
{
	struct txm_tx *tx = txm_self.spare;

	if (unlikely(!region || !tx || txm_self.live ||
		     (flags & ~TXM_TX_READONLY) || tx->bound != region->serial))
		return NULL;
	make_live(tx, flags | region->flags);
	take_snapshot(tx, region);
	return tx;
}

static TXM_HOT int commit(struct txm_tx *tx)
{
	if (unlikely(tx->error || tx->unusual))
		return txm_commit_unusual(tx);
	if (tx->writes.count)
		return txm_commit_update(tx);
	txm_end(tx);
	return 0;
}

int txm_begin(struct txm_region *region, unsigned flags, struct txm_tx **out)
{
	int err;

	if (!out)
		return txm_failed_on(region, -EINVAL, BEGIN);
	*out = begin_again(region, flags);
	if (likely(*out))
		return 0;
	err = begin_afresh(region, flags);
	if (!err)
		*out = txm_self.live;
	return err;
}

int txm_commit(struct txm_tx *tx)
{
	if (!txm_is_mine(tx))
		return txm_not_mine();
	/* A body cannot end the transaction that it runs in. */
	return unlikely(tx->jump) ?
		       txm_fail(
			       tx,
			       txm_blame(
				       -EINVAL,
				       "a body called txm_commit(): return 0 instead")) :
		       commit(tx);
}

void txm_abort(struct txm_tx *tx)
{
	if (!txm_is_mine(tx))
		return;
	if (tx->jump)
		txm_fail(tx, -ECANCELED);
	else
		txm_roll_back(tx);
}

int txm_stamp(struct txm_tx *tx, uint64_t *stamp)
{
	if (!stamp)
		return txm_fail(tx, -EINVAL);
	*stamp = 0;
	tx->stamp = stamp;
	return tx->error;
}

/* A jump to @tx may have skipped inner calls of txm_atomic(). */
static noinline int land(struct txm_tx *tx)
{
	struct txm_tx *inner, *next;

	if (txm_has_moved(tx))
		return tx->error;
	for (inner = txm_self.live; inner != tx; inner = next) {
		next = inner->next;
		if (inner->jump)
			txm_roll_back(inner);
	}
	return tx->error;
}

/* A failed txm_load() jumps back here, through tx->jump. */
noinline int txm_run_body(struct txm_tx *tx,
			  int (*body)(struct txm_tx *, void *), void *arg)
{
	if (txm_set_jump(*tx->jump))
		return land(tx);
	return body(tx, arg);
}

static noinline void give_up(struct txm_tx *tx)
{
	if (txm_has_moved(tx)) {
		txm_abandon(tx);
		return;
	}
	txm_let_go(tx, 0);
	txm_end(tx);
}

/* For an exception or a cancellation that unwinds through txm_atomic(). */
static inline void unwound(struct txm_tx *volatile *running)
{
	if (unlikely(*running))
		give_up(*running);
}

/* Ends a transaction whose body returned @result. Sets @again if it must rerun. */
static noinline int conclude(struct txm_tx *volatile *running, int result,
			     bool *again)
{
	struct txm_tx *tx = *running;

	if (txm_has_moved(tx)) {
		*running = NULL;
		*again = false;
		return txm_abandon(tx);
	}
	tx->jump = NULL;
	if (tx->error == TXM_RETRYING)
		result = txm_await_change(tx);
	*running = NULL;
	if (result && !tx->error && txm_was_misled(tx))
		tx->error = -EAGAIN;
	if (result && tx->error != -EAGAIN) {
		txm_report_again(tx, tx->error		?:
					     result < 0 ? result :
							  -ECANCELED);
		txm_roll_back(tx);
		*again = false;
		return result;
	}
	result = txm_commit_unusual(tx);
	*again = result == -EAGAIN;
	return result;
}

/*
 * It sets the jump itself: a call of txm_run_body() costs as much as a read. That
 * keeps in memory whatever lives across a call, so little does.
 */
int txm_atomic(struct txm_region *region, unsigned flags,
	       int (*body)(struct txm_tx *tx, void *arg), void *arg)
{
	struct txm_tx *volatile running
		__attribute__((__cleanup__(unwound))) = NULL;
	txm_jump_buffer jump;
	int err;

	if (unlikely(!body))
		return txm_failed_on(region, -EINVAL, BEGIN);
	do {
		struct txm_tx *tx = begin_again(region, flags);

		if (unlikely(!tx)) {
			err = begin_afresh(region, flags);
			if (err)
				break;
			tx = txm_self.live;
		}
		tx->jump = &jump;
		tx->level = txm_self.level;
		running = tx;
		if (txm_set_jump(jump))
			err = land(running);
		else
			err = body(running, arg);
		tx = running;
		if (unlikely(err | tx->error) || txm_has_moved(tx)) {
			bool again;

			err = conclude(&running, err, &again);
			if (!again)
				break;
			continue;
		}
		running = NULL;
		err = commit(tx);
	} while (unlikely(err == -EAGAIN));
	return err;
}
