/* SPDX-License-Identifier: MIT */
/* A container of any kind, as the subcommands use it. */
#ifndef TXMEM_STORE_H
#define TXMEM_STORE_H

#include "bytes.h"

#define STORE_NAME "default"

/* A container. With no name it is the default map. store_open() sets the rest. */
struct target {
	const char *name;
	enum txm_type type;
	txm_ref ref;
};

/* What a body may return besides an error, for store_run() to complain of. */
enum refusal {
	NO_CONTAINER = 1,
	HAS_NO_KEYS,
	NOT_A_QUEUE,
	NOT_A_CACHE,
	NOT_A_TREE,
	NOT_A_MAP,
};

/* Such as "tree". */
extern const char *const type_names[TXM_CACHE + 1];

/* @flags is for the default map, which is -ENOENT until it has been made. */
int store_open(struct txm_tx *tx, struct target *target, unsigned int flags);

/* As txm_atomic(), but it does without a snapshot that cannot be had or kept. */
int store_atomic(struct txm_region *region, unsigned int flags,
		 int (*body)(struct txm_tx *tx, void *arg), void *arg);

/* Runs a body on @target. Returns 0, -ENOENT or -ETIMEDOUT, or else exits. */
int store_run(struct txm_region *region, const char *name,
	      const struct target *target, unsigned int flags,
	      int (*body)(struct txm_tx *tx, void *arg), void *arg);

/* These take an open target. The caller frees value->at, whatever the result. */
int store_get(struct txm_tx *tx, const struct target *target, struct bytes key,
	      struct bytes *value);
int store_put(struct txm_tx *tx, const struct target *target,
	      const struct pair *pair);
int store_delete(struct txm_tx *tx, const struct target *target,
		 struct bytes key);

/**
 * struct listing - a copy of some items, in order of key or of their queue
 * @in: their container
 * @key: unless that has NULL, only the item with this key
 * @prefix: only those whose keys start so
 * @reverse: the last one first
 * @limit: the most to keep, unless 0
 * @any: where a container keeps no order, any @limit items will do
 * @pairs: the items
 * @count: how many there are
 */
struct listing {
	struct target in;
	struct bytes key, prefix;
	bool reverse;
	uint64_t limit;
	bool any;
	struct pair *pairs;
	size_t count;
};

/* A body that fills in a struct listing. */
int store_list(struct txm_tx *tx, void *listing);
void store_unlist(struct listing *listing);

/* For the transaction of a listing. One key is not worth a snapshot. */
static inline unsigned int listing_flags(const struct listing *listing)
{
	return listing->key.at ? TXM_TX_READONLY : TXM_TX_SNAPSHOT;
}

#endif /* TXMEM_STORE_H */
