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

/*
 * Gives the memory of the heap's wholly free pages back to the system, while the
 * region is in use. Its size and its addresses stay. To allocate such a page again
 * can fail as growth does. While any snapshot is open, pages that still hold old
 * bytes stay: it waits a second for that to end, and then leaves them.
 */
int txm_trim(struct txm_region *region);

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

/*
 * One part of a scan that takes many transactions. It shows limit items (0: all),
 * seldom one or two more, from a position that is 0 at first. *next is where to go
 * on, or TXM_SCAN_END; if visit ends the scan, it is at that item. A key that is
 * there throughout is shown once, whatever else changes. A body may run again, so
 * move *next to from only once the transaction has committed.
 */
#define TXM_SCAN_END UINT64_MAX
int txm_map_scan_from(struct txm_tx *tx, txm_ref map, uint64_t from,
		      uint64_t limit, txm_visitor *visit, void *arg,
		      uint64_t *next);

/*
 * A hash map has stored form 1 or 2. Form 2 takes less room, but release 0.1.0
 * refuses it. New maps have form 1 in a kernel region and form 2 in others, unless
 * one has been set: the region and its dumps keep that. For a null map,
 * txm_map_form() gives the form of new ones.
 */
int txm_map_form(struct txm_tx *tx, txm_ref map, unsigned *out);
int txm_map_set_form(struct txm_tx *tx, unsigned form);

/*
 * Gives a map form 2 where it is, in many short transactions, so call it outside
 * one. Others may use the map meanwhile. After a kill or an error the map is sound,
 * and another call does the rest. -EPERM if the region's new maps have form 1.
 */
int txm_map_convert(struct txm_region *region, txm_ref map);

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

/* The same items, the greatest key first. */
int txm_tree_scan_reverse(struct txm_tx *tx, txm_ref tree, const void *from,
			  size_t from_size, const void *to, size_t to_size,
			  txm_visitor *visit, void *arg);
int txm_tree_scan_prefix_reverse(struct txm_tx *tx, txm_ref tree,
				 const void *prefix, size_t prefix_size,
				 txm_visitor *visit, void *arg);

/* Deletes what txm_tree_scan() would show. deleted may be NULL. */
int txm_tree_delete_range(struct txm_tx *tx, txm_ref tree, const void *from,
			  size_t from_size, const void *to, size_t to_size,
			  uint64_t *deleted);

/*
 * Remove the least or the greatest key, and wait as txm_queue_pop() does. If the
 * key or the value has too little room, both sizes are set and the item stays.
 */
int txm_tree_pop_first(struct txm_tx *tx, txm_ref tree, void *key,
		       size_t *key_size, void *value, size_t *size,
		       const struct timespec *deadline);
int txm_tree_pop_last(struct txm_tx *tx, txm_ref tree, void *key,
		      size_t *key_size, void *value, size_t *size,
		      const struct timespec *deadline);

/*
 * A place in an ordered map. It is only a copy of a key, so it needs no closing,
 * may be copied, and outlasts any change and any transaction; its value does not.
 * An abort does not move it back: a body that goes on from an earlier transaction
 * should move a copy.
 */
struct txm_cursor {
	txm_ref tree; /* 0 if it is at no key */
	struct txm_value value;
	size_t key_size;
	uint64_t reserved[4];
	unsigned char key[TXM_MAX_KEY];
};

enum txm_side {
	TXM_AT_OR_AFTER,
	TXM_AFTER,
	TXM_AT_OR_BEFORE,
	TXM_BEFORE
};

/* These set a cursor. After -ENOENT it is at no key, and to use it is -EINVAL. */
int txm_tree_first(struct txm_tx *tx, txm_ref tree, struct txm_cursor *cursor);
int txm_tree_last(struct txm_tx *tx, txm_ref tree, struct txm_cursor *cursor);
int txm_tree_seek(struct txm_tx *tx, txm_ref tree, enum txm_side side,
		  const void *key, size_t key_size, struct txm_cursor *cursor);

/* At the end these return -ENOENT, and the cursor stays where it is. */
int txm_cursor_next(struct txm_tx *tx, struct txm_cursor *cursor);
int txm_cursor_prev(struct txm_tx *tx, struct txm_cursor *cursor);

/* As txm_tree_put() and txm_tree_delete() of its key, at which it stays. */
int txm_cursor_put(struct txm_tx *tx, struct txm_cursor *cursor,
		   const void *value, size_t size);
int txm_cursor_delete(struct txm_tx *tx, struct txm_cursor *cursor);

/* A queue, first in first out. A new one holds limit items, or any if 0. */
int txm_queue_open(struct txm_tx *tx, const char *name, unsigned flags,
		   uint64_t limit, txm_ref *out);
int txm_queue_destroy(struct txm_tx *tx, txm_ref queue);
int txm_queue_count(struct txm_tx *tx, txm_ref queue, uint64_t *out);

struct txm_queue_stats {
	uint64_t limit;
	uint64_t pushed; /* since it was made */
	uint64_t popped; /* likewise, with those that were cleared */
	uint64_t reserved[5];
};

int txm_queue_stats(struct txm_tx *tx, txm_ref queue,
		    struct txm_queue_stats *out);

/*
 * On a full or an empty queue these return txm_retry_until(tx, deadline), for
 * the body to return. So NULL waits for ever, and TXM_NOW not at all.
 */
int txm_queue_push(struct txm_tx *tx, txm_ref queue, const void *value,
		   size_t size, const struct timespec *deadline);
int txm_queue_pop(struct txm_tx *tx, txm_ref queue, void *value, size_t *size,
		  const struct timespec *deadline);

/* As txm_queue_pop(), but the item stays. */
int txm_queue_peek(struct txm_tx *tx, txm_ref queue, void *value, size_t *size,
		   const struct timespec *deadline);

/* Shows the items from the oldest on, each with an empty key. */
int txm_queue_scan(struct txm_tx *tx, txm_ref queue, txm_visitor *visit,
		   void *arg);

static const struct timespec txm_long_ago
	__attribute__((__unused__)) = { 0, 0 };
#define TXM_NOW (&txm_long_ago)

/* Containers of any kind */

enum txm_type {
	TXM_OBJECT, /* from txm_alloc() */
	TXM_MAP,
	TXM_TREE,
	TXM_QUEUE,
	TXM_CACHE
};

int txm_type_of(struct txm_tx *tx, txm_ref ref, enum txm_type *out);

/* The bytes of the heap that it takes. This reads the whole of a container. */
int txm_size_of(struct txm_tx *tx, txm_ref ref, uint64_t *out);

/* Deletes every item. It works in a full region. */
int txm_clear(struct txm_tx *tx, txm_ref container);

/*
 * The same for a container of any size, in many short transactions, so call it
 * outside one. Others see the items go a few at a time, and what they add
 * meanwhile may stay. A kill leaves a sound container with fewer items.
 */
int txm_clear_in_steps(struct txm_region *region, txm_ref container);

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
