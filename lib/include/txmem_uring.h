/* SPDX-License-Identifier: MIT */
/*
 * txmem on an io_uring of your own. This header needs liburing; the library
 * does not.
 *
 *	txm_begin(region, 0, &tx);
 *	... reads and writes ...
 *	txm_uring_prep_commit(io_uring_get_sqe(ring), tx, &prepared);
 *	... more of them, then io_uring_submit(), and for each completion:
 *	err = txm_uring_result(prepared, cqe);
 *
 * Each commit is a transaction of its own, with its own outcome. One that is
 * prepared does not see the writes of another until that has completed. A
 * conflict earns no priority, so rerun a persistent one with txm_atomic().
 *
 * Linux 6.12 leaves a linked request in its slot of the ring until its turn. Set
 * IOSQE_ASYNC on a commit that follows a link, which has it copied. Otherwise,
 * if the slot is used again first, the commit fails as a conflict. That check
 * needs the requests in flight to have different user data.
 */
#ifndef TXMEM_URING_H
#define TXMEM_URING_H

#include <liburing.h>
#include <poll.h>
#include <string.h>

#include "txmem.h"

/* Only for the next two. */
static inline void txm_uring_fill_v1(struct io_uring_sqe *sqe,
				     const struct txm_prepared *prepared,
				     void *user_data)
{
	io_uring_sqe_set_data(sqe, user_data);
	/* Pairs with the module's check that the slot has not been used again. */
	__atomic_thread_fence(__ATOMIC_RELEASE);
	if (!prepared || prepared->fd < 0) {
		io_uring_prep_nop(sqe);
		return;
	}
	io_uring_prep_rw(IORING_OP_URING_CMD, sqe, prepared->fd, NULL, 0, 0);
	sqe->cmd_op = prepared->op;
	memcpy((char *)sqe + offsetof(struct io_uring_sqe, cmd),
	       prepared->payload, sizeof(prepared->payload));
}

/*
 * Ends tx as txm_prepare() does, and fills in sqe. Its user data is *prepared,
 * unless you set another next. Keep *prepared and the region until the
 * completion arrives. An outcome that is known at once travels as a no-op, which
 * does not break a chain of links.
 */
static inline void txm_uring_prep_commit(struct io_uring_sqe *sqe,
					 struct txm_tx *tx,
					 struct txm_prepared **prepared)
{
	txm_prepare(tx, prepared);
	txm_uring_fill_v1(sqe, *prepared, *prepared);
}

/*
 * One request for a whole batch, which is cheaper than one for each commit. Its
 * user data is the batch. Leave that alone until the completion arrives, and then
 * give cqe->res to txm_batch_result(). A conflict does not break a chain of links.
 */
static inline void txm_uring_prep_batch(struct io_uring_sqe *sqe,
					struct txm_batch *batch)
{
	txm_uring_fill_v1(sqe, txm_batch_prepare(batch), batch);
}

/* 0 if and only if the writes took effect. A conflict is -EAGAIN. */
static inline int txm_uring_result(const struct txm_prepared *prepared,
				   const struct io_uring_cqe *cqe)
{
	if (prepared && prepared->fd >= 0 && !cqe->res)
		return 0;
	return txm_prepared_result(prepared, cqe->res);
}

/*
 * Completes once the watch is readable; see txm_watch(). It is a poll request,
 * so io_uring_prep_cancel() and linked timeouts work on it.
 */
static inline void txm_uring_prep_wait(struct io_uring_sqe *sqe,
				       struct txm_watch *watch)
{
	io_uring_prep_poll_add(sqe, txm_watch_fd(watch), POLLIN);
}

#endif /* TXMEM_URING_H */
