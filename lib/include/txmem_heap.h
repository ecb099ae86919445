/* SPDX-License-Identifier: MIT */
/*
 * The heap and the containers. Include <txmem.h>, not this file.
 *
 * Their state is in the region, after the root, and changes only in
 * transactions: any calls here compose in one, and an abort or a death leaks
 * nothing. A program that uses them must leave that part of the region alone.
 *
 * -ENOENT, -ERANGE and -ETIMEDOUT are answers, and the transaction goes on.
 * Other errors fail it; to go on after one, make the call in txm_nested().
 * -ENOSPC: the region is at its capacity. -EBADR: a reference is not to a live
 * object of the right kind. -EUCLEAN: some writer has corrupted the heap.
 */
#ifndef TXMEM_HEAP_H
#define TXMEM_HEAP_H

#ifdef __cplusplus
extern "C" {
#endif

/* An object's offset from txm_root(), the same in every process. 0 is null. */
typedef uint64_t txm_ref;

/*
 * Allocates zeroed bytes, aligned to 16, and grows the region if need be. An
 * object whose size is a multiple of 64 shares no stripe with another.
 */
int txm_alloc(struct txm_tx *tx, size_t size, txm_ref *out);

/* Null is ignored. Names of the object lead nowhere from then on. */
int txm_free(struct txm_tx *tx, txm_ref ref);

/* NULL for null, and for a reference past the end of the region. */
const void *txm_ptr(struct txm_region *region, txm_ref ref);

/*
 * Names, by which unrelated programs find objects. Null removes a name. Once its
 * object has been freed or destroyed, a name is not found or visited, but it takes
 * up room until it is removed or set again.
 */
int txm_name_set(struct txm_tx *tx, const char *name, txm_ref ref);
int txm_name_get(struct txm_tx *tx, const char *name, txm_ref *out);

/*
 * Visits them in order, until visit returns non-zero; returns that. It may remove
 * and change names, but adding one is -EBUSY.
 */
int txm_name_scan(struct txm_tx *tx,
		  int (*visit)(const char *name, txm_ref ref, void *arg),
		  void *arg);

/*
 * Containers
 *
 * Keys and values are any bytes, or none. Longer ones are -EMSGSIZE. A key, value
 * or name that is in the region is read through the transaction.
 *
 * Each _open() finds the container of that name or, with TXM_CREATE, makes it.
 * A NULL name makes one that has no name. The reference stays good in later
 * transactions, if this one commits. Each _destroy() frees a container and what
 * is in it, and goes through all names to find its own.
 *
 * Each _get() and _pop() takes the room at value in *size, and sets *size to the
 * size of the value. If that is more, it copies nothing and returns -ERANGE.
 */

#define TXM_MAX_KEY 4096
#define TXM_MAX_VALUE (64u << 20)

/*
 * A value in place: aligned to 8 bytes, for txm_read(), txm_write(), txm_add()
 * and the like, until its container next changes or the transaction ends.
 */
struct txm_value {
	const void *at;
	size_t size;
};

/*
 * Is shown one item; the key is a private copy. A result other than 0 ends the
 * scan, which returns it. It may delete items and replace values, and each item that
 * is still there in its turn is shown once. If it adds a key to the container or
 * destroys it, and returns 0, the scan fails with -EBUSY.
 */
typedef int txm_visitor(struct txm_tx *tx, const void *key, size_t key_size,
			struct txm_value value, void *arg);

/* A hash map. Transactions on different keys rarely conflict. */
int txm_map_open(struct txm_tx *tx, const char *name, unsigned flags,
		 txm_ref *out);
int txm_map_destroy(struct txm_tx *tx, txm_ref map);
int txm_map_put(struct txm_tx *tx, txm_ref map, const void *key,
		size_t key_size, const void *value, size_t size);
int txm_map_get(struct txm_tx *tx, txm_ref map, const void *key,
		size_t key_size, void *value, size_t *size);
int txm_map_find(struct txm_tx *tx, txm_ref map, const void *key,
		 size_t key_size, struct txm_value *out);
int txm_map_delete(struct txm_tx *tx, txm_ref map, const void *key,
		   size_t key_size);

/* These two conflict with any transaction that adds or deletes a key. */
int txm_map_count(struct txm_tx *tx, txm_ref map, uint64_t *out);
int txm_map_scan(struct txm_tx *tx, txm_ref map, txm_visitor *visit, void *arg);

/* An ordered map. Keys compare as memcmp() does, and then by length. */
int txm_tree_open(struct txm_tx *tx, const char *name, unsigned flags,
		  txm_ref *out);
int txm_tree_destroy(struct txm_tx *tx, txm_ref tree);
int txm_tree_put(struct txm_tx *tx, txm_ref tree, const void *key,
		 size_t key_size, const void *value, size_t size);
int txm_tree_get(struct txm_tx *tx, txm_ref tree, const void *key,
		 size_t key_size, void *value, size_t *size);
int txm_tree_find(struct txm_tx *tx, txm_ref tree, const void *key,
		  size_t key_size, struct txm_value *out);
int txm_tree_delete(struct txm_tx *tx, txm_ref tree, const void *key,
		    size_t key_size);
int txm_tree_count(struct txm_tx *tx, txm_ref tree, uint64_t *out);

/* In order, from the first key up to but not the second. NULL is no bound. */
int txm_tree_scan(struct txm_tx *tx, txm_ref tree, const void *from,
		  size_t from_size, const void *to, size_t to_size,
		  txm_visitor *visit, void *arg);
int txm_tree_scan_prefix(struct txm_tx *tx, txm_ref tree, const void *prefix,
			 size_t prefix_size, txm_visitor *visit, void *arg);

/* A queue, first in first out. A new one holds limit items, or any if 0. */
int txm_queue_open(struct txm_tx *tx, const char *name, unsigned flags,
		   uint64_t limit, txm_ref *out);
int txm_queue_destroy(struct txm_tx *tx, txm_ref queue);
int txm_queue_count(struct txm_tx *tx, txm_ref queue, uint64_t *out);

/*
 * On a full or an empty queue these return txm_retry_until(tx, deadline), for
 * the body to return. So NULL waits for ever, and TXM_NOW not at all.
 */
int txm_queue_push(struct txm_tx *tx, txm_ref queue, const void *value,
		   size_t size, const struct timespec *deadline);
int txm_queue_pop(struct txm_tx *tx, txm_ref queue, void *value, size_t *size,
		  const struct timespec *deadline);

static const struct timespec txm_long_ago
	__attribute__((__unused__)) = { 0, 0 };
#define TXM_NOW (&txm_long_ago)

/* Checking */

struct txm_report {
	uint64_t heap_bytes; /* that the heap has taken from the region */
	uint64_t free_bytes; /* of those, in wholly free pages */
	uint64_t objects; /* from txm_alloc() */
	uint64_t object_bytes;
	uint64_t containers; /* not counting the one that holds the names */
	uint64_t container_bytes;
	uint64_t items; /* in those containers */
	uint64_t names;
	uint64_t reserved[8];
	char problem[128]; /* the first, if the result is -EUCLEAN */
};

/*
 * Walks the heap and every container, in one transaction. -EUCLEAN if anything
 * is damaged, if the accounts differ from the walk, if part of a container has
 * leaked, or if an object was freed and its name not removed.
 */
int txm_verify(struct txm_region *region, struct txm_report *out);

#ifdef __cplusplus
}
#endif

#endif /* TXMEM_HEAP_H */
