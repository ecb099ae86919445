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

/* Frees an object, whose names then lead nowhere. Null is ignored. */
int txm_free(struct txm_tx *tx, txm_ref ref);

/*
 * Gives the memory of the heap's wholly free pages back to the system, while
 * the region is in use. The region's size and addresses do not change.
 * Allocating such a page again can fail, as growth can. While any snapshot is
 * open, pages that still hold old bytes cannot go. The call waits a second for
 * the snapshots to end, and then succeeds without those pages.
 */
int txm_trim(struct txm_region *region);

/* Returns an object's address, or NULL if ref is null or past the region. */
const void *txm_ptr(struct txm_region *region, txm_ref ref);

/*
 * Names let unrelated programs find objects. Setting a name to null removes it.
 * Once its object has been freed or destroyed, a name is no longer found or
 * visited, but it takes up room until it is removed or set again.
 */
int txm_name_set(struct txm_tx *tx, const char *name, txm_ref ref);
int txm_name_get(struct txm_tx *tx, const char *name, txm_ref *out);

/*
 * Calls visit for each name in order. A result other than 0 ends the scan,
 * which returns it. visit may remove and change names, but adding one gives
 * -EBUSY.
 */
int txm_name_scan(struct txm_tx *tx,
		  int (*visit)(const char *name, txm_ref ref, void *arg),
		  void *arg);

/*
 * Containers
 *
 *	char value[16];
 *	size_t size = sizeof(value);
 *	txm_ref map;
 *
 *	txm_map_open(tx, "stock", TXM_CREATE, &map);
 *	if (txm_map_get(tx, map, "apples", 6, value, &size) == -ENOENT)
 *		txm_map_put(tx, map, "apples", 6, "30", 2);
 *
 * Keys and values are any bytes, and may be empty. One that is longer than the
 * limit below gives -EMSGSIZE. A key, value or name that is in the region is
 * read through the transaction.
 *
 * Each _open() finds the container of that name or, with TXM_CREATE, makes it.
 * A NULL name makes one that has no name. The reference stays good in later
 * transactions, if this one commits. Each _destroy() frees a container and what
 * is in it, and goes through all names to find the container's own.
 *
 * Before a _get() or a _pop(), set *size to the size of the buffer. The call
 * sets it to the size of the value. If the value does not fit, the call copies
 * nothing and returns -ERANGE.
 */

#define TXM_MAX_KEY 4096
#define TXM_MAX_VALUE (64u << 20)

/*
 * Says where a value is in the region, so that txm_read(), txm_write(),
 * txm_add() and the like can work on it in place. It is aligned to 8 bytes. The
 * address is good until the container next changes or the transaction ends.
 */
struct txm_value {
	const void *at;
	size_t size;
};

/*
 * A scan calls its visitor for each item, with a private copy of the key. A
 * result other than 0 ends the scan, which returns it. The visitor may delete
 * items and replace values, and each item that is still there in its turn is
 * shown once. If the visitor adds a key to the container or destroys it, and
 * returns 0, the scan fails with -EBUSY.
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
 * Scans part of a map, so that a long scan can take many short transactions.
 *
 * Start with from as 0. The call shows up to limit items, or now and then one
 * or two more; a limit of 0 shows all. It sets *next to the position to go on
 * from, or to TXM_SCAN_END. If visit ends the scan, *next is at that item. A
 * key that is in the map throughout is shown once, whatever else changes. A
 * body may run again, so copy *next to from only after the transaction has
 * committed.
 */
#define TXM_SCAN_END UINT64_MAX
int txm_map_scan_from(struct txm_tx *tx, txm_ref map, uint64_t from,
		      uint64_t limit, txm_visitor *visit, void *arg,
		      uint64_t *next);

/*
 * A hash map is stored in form 1 or form 2. Form 2 takes less room, but release
 * 0.1.0 refuses it. By default, new maps have form 1 in a kernel region and
 * form 2 in others. txm_map_set_form() chooses the form of a region's new maps,
 * and the region and its dumps remember that choice. txm_map_form() gives the
 * form of a map or, if map is null, the form that new ones get.
 */
int txm_map_form(struct txm_tx *tx, txm_ref map, unsigned *out);
int txm_map_set_form(struct txm_tx *tx, unsigned form);

/*
 * Converts a map to form 2 in place. It runs many short transactions, so call
 * it outside one. Others may use the map meanwhile. After a kill or an error
 * the map is sound, and another call does the rest. If the map has form 1 and
 * so do the region's new maps, it gives -EPERM.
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

/*
 * These visit keys in order. The first shows those that are at least from and
 * less than to, where NULL is no bound. The second shows those with a prefix.
 */
int txm_tree_scan(struct txm_tx *tx, txm_ref tree, const void *from,
		  size_t from_size, const void *to, size_t to_size,
		  txm_visitor *visit, void *arg);
int txm_tree_scan_prefix(struct txm_tx *tx, txm_ref tree, const void *prefix,
			 size_t prefix_size, txm_visitor *visit, void *arg);

/* These show the same items, with the greatest key first. */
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
 * These remove the least or the greatest key, and wait for one as
 * txm_queue_pop() does. If the key or the value does not fit its buffer, both
 * sizes are set and the item stays.
 */
int txm_tree_pop_first(struct txm_tx *tx, txm_ref tree, void *key,
		       size_t *key_size, void *value, size_t *size,
		       const struct timespec *deadline);
int txm_tree_pop_last(struct txm_tx *tx, txm_ref tree, void *key,
		      size_t *key_size, void *value, size_t *size,
		      const struct timespec *deadline);

/*
 * A cursor is a place in an ordered map. This deletes the empty values:
 *
 *	struct txm_cursor at;
 *	int ret = txm_tree_first(tx, tree, &at);
 *
 *	for (; !ret; ret = txm_cursor_next(tx, &at))
 *		if (!at.value.size)
 *			txm_cursor_delete(tx, &at);
 *
 * A cursor holds only a copy of a key, so it needs no closing and may be
 * copied. It stays good after any change and in later transactions, but its
 * value field does not. An abort does not move it back, so a body that goes on
 * from an earlier transaction should move a copy.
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

/*
 * These set a cursor. If there is no such key they return -ENOENT, and using
 * the cursor then gives -EINVAL.
 */
int txm_tree_first(struct txm_tx *tx, txm_ref tree, struct txm_cursor *cursor);
int txm_tree_last(struct txm_tx *tx, txm_ref tree, struct txm_cursor *cursor);
int txm_tree_seek(struct txm_tx *tx, txm_ref tree, enum txm_side side,
		  const void *key, size_t key_size, struct txm_cursor *cursor);

/* At the end these return -ENOENT, and the cursor stays where it is. */
int txm_cursor_next(struct txm_tx *tx, struct txm_cursor *cursor);
int txm_cursor_prev(struct txm_tx *tx, struct txm_cursor *cursor);

/* These set or delete the cursor's key. The cursor stays at that key. */
int txm_cursor_put(struct txm_tx *tx, struct txm_cursor *cursor,
		   const void *value, size_t size);
int txm_cursor_delete(struct txm_tx *tx, struct txm_cursor *cursor);

/*
 * A queue is first in, first out. A new one holds at most limit items, or any
 * number if limit is 0.
 */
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
 * A push waits while the queue is full, and a pop while it is empty. They do so
 * by returning txm_retry_until(tx, deadline), which the body must return in
 * turn. A deadline of NULL waits for ever, and TXM_NOW does not wait at all.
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

/*
 * Gives the bytes of heap that an object or a container takes. To do so, it
 * reads the whole of a container.
 */
int txm_size_of(struct txm_tx *tx, txm_ref ref, uint64_t *out);

/* Deletes every item. It works in a full region. */
int txm_clear(struct txm_tx *tx, txm_ref container);

/*
 * Clears a container of any size. It runs many short transactions, so call it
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
 * Walks the heap and every container, in one transaction. It gives -EUCLEAN if
 * anything is damaged, if the heap's counts differ from the walk's, if part of
 * a container has leaked, or if an object was freed and its name not removed.
 */
int txm_verify(struct txm_region *region, struct txm_report *out);

#ifdef __cplusplus
}
#endif

#endif /* TXMEM_HEAP_H */
