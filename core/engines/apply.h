/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The last steps of a commit, once it has its stripes to itself. */
#ifndef TXM_APPLY_H
#define TXM_APPLY_H

#include "core/request.h"

#define TXM_VERSION_FLAGS (TXMEM_VERSION_LOCKED | TXMEM_VERSION_SLOW)

static inline u64 *txm_version_of(const struct txm_core *core, u32 stripe)
{
	return port_version(&core->memory, stripe);
}

/* The flags with which @req locks a version word. */
static inline u64 txm_lock_flags(const struct txm_request *req)
{
	return req->small ? TXMEM_VERSION_LOCKED : TXM_VERSION_FLAGS;
}

/*
 * Sets the flags in the version words of stripes that no other commit can be
 * writing, and saves the versions. Returns how many: not all, if one repeats.
 */
static inline u32 txm_mark_writes(struct txm_core *core,
				  struct txm_request *req)
{
	u32 i;

	for (i = 0; i < req->nr_writes; i++) {
		u64 *word = txm_version_of(core, req->writes[i].stripe);

		req->saved[i] = port_load(word);
		if (req->saved[i] & TXMEM_VERSION_LOCKED)
			break;
		port_store(word, req->saved[i] | txm_lock_flags(req));
		txm_breathe(req, i);
	}
	return i;
}

/* A stamp for an engine with no clock. */
static inline u64 txm_stamp_after_saved(const struct txm_request *req)
{
	u64 newest = 0;
	u32 i;

	for (i = 0; i < req->nr_writes; i++)
		if (req->saved[i] > newest)
			newest = req->saved[i];
	return newest + 1;
}

/* Comes between a commit's full barrier and its first access to the data. */
static inline int txm_check_memory(struct txm_core *core,
				   const struct txm_request *req)
{
	if (likely(!txm_was_trimmed(core)))
		return 0;
	return txm_check_pages(core, req->writes, req->nr_writes, req->small);
}

/* Not killable: the data is torn until it ends. TXMEM_MAX_WRITES bounds it. */
static inline void txm_write_back(struct txm_core *core,
				  const struct txm_request *req)
{
	u32 i;

	for (i = 0; i < req->nr_writes; i++) {
		const struct txmem_write *write = &req->writes[i];

		txm_apply_write(port_data(&core->memory, write->stripe), write);
		txm_breathe(req, i);
	}
}

/* Publishes @stamp in the first @count stripes or, if 0, their old versions. */
static inline void txm_unlock_writes(struct txm_core *core,
				     const struct txm_request *req, u32 count,
				     u64 stamp)
{
	u32 i;

	for (i = 0; i < count; i++) {
		u64 *word = port_version(&core->memory, req->writes[i].stripe);

		/*
		 * Orders the data and the clock first. Pairs with the barrier
		 * after the next commit's locking, and with the acquire load
		 * of the version word in a read.
		 */
		port_store_release(word, stamp ? stamp : req->saved[i]);
		txm_breathe(req, i);
	}
}

#endif /* TXM_APPLY_H */
