/* SPDX-License-Identifier: MIT */
/* What the containers have in common. */
#ifndef TXM_CONTAINER_H
#define TXM_CONTAINER_H

#include "lib/tx/source.h"
#include "verify.h"

/**
 * struct txm_sweep - how far the clearing of a container has got. Start from 0.
 * @most: about how many items to delete in this transaction, or TXM_SWEEP_ALL
 * @position: the container's own, until it is TXM_SCAN_END
 * @cursor: the same, for one that goes by keys
 */
struct txm_sweep {
	u64 most;
	uint64_t position;
	struct txm_cursor cursor;
};

#define TXM_SWEEP_ALL UINT64_MAX

/* Bytes of one part that its container does not use, whatever they hold. */
struct txm_spare {
	txm_ref start, end;
};

#define TXM_MOST_SPARES 2

/**
 * struct txm_kind - a kind of container
 * @magic: the first word of a head is this, exclusive-or its reference. The rest
 *	of the TXM_HEAD_BYTES is the container's.
 * @second_magic: the same for its second stored form, or 0 if it has only one
 * @type: what txm_type_of() calls it
 * @init: sets up a zeroed head
 * @sweep: deletes some more items, even if the region is full
 * @verify: shows each part to txm_walk_part(), counts the items in the walk, and
 *	checks all that the container relies on
 * @spares: if not NULL, fills in up to TXM_MOST_SPARES, for a dump to leave out
 */
struct txm_kind {
	u64 magic, second_magic;
	enum txm_type type;
	int (*init)(struct txm_tx *tx, txm_ref head, u64 arg);
	int (*sweep)(struct txm_tx *tx, txm_ref head, struct txm_sweep *sweep);
	int (*verify)(struct txm_walk *walk, txm_ref head);
	int (*spares)(struct txm_tx *tx, txm_ref head, struct txm_spare *out);
};

extern const struct txm_kind txm_map_kind, txm_tree_kind, txm_queue_kind,
	txm_cache_kind;

static inline bool txm_has_kind(struct txm_tx *tx, txm_ref head,
				const struct txm_kind *kind)
{
	u64 magic = txm_get_word(tx, head) ^ head;

	return magic == kind->magic || (magic && magic == kind->second_magic);
}

/* any.c: the kind of a head, or NULL. */
const struct txm_kind *txm_kind_of(struct txm_tx *tx, txm_ref head);

/* Sets TXM_MOST_SPARES for what @ref names. Any of them may be empty. */
int txm_spares_of(struct txm_tx *tx, txm_ref ref, struct txm_spare *out);

/* container.c */
int txm_container_open(struct txm_tx *tx, const struct txm_kind *kind,
		       const char *name, unsigned flags, u64 arg, txm_ref *out);
int txm_container_check_slow(struct txm_tx *tx, const struct txm_kind *kind,
			     txm_ref head);
int txm_container_free(struct txm_tx *tx, txm_ref head);

/* Begins each call: fails @tx unless @head is a live container of this kind. */
static inline int txm_container_check(struct txm_tx *tx,
				      const struct txm_kind *kind, txm_ref head)
{
	if (likely(head >= tx->heap && head < tx->size && !(head % 64) &&
		   txm_has_kind(tx, head, kind)))
		return tx->error;
	return txm_container_check_slow(tx, kind, head);
}

/* names.c: what a name holds once its container, or its object, has gone. */
#define TXM_NAME_DESTROYED 0
#define TXM_NAME_FREED UINT64_MAX

typedef int txm_name_visitor(const char *name, txm_ref ref, void *arg);

/* As txm_name_scan(), with those names too. */
int txm_name_scan_all(struct txm_tx *tx, txm_name_visitor *visit, void *arg);
int txm_bury_container(struct txm_tx *tx, txm_ref head);

/* scan.c: what a visitor may do to a container, the gravest last. */
enum txm_change {
	TXM_UNCHANGED,
	TXM_MOVED, /* it deleted an item, or replaced one */
	TXM_ADDED,
	TXM_DESTROYED,
};

struct txm_scan {
	txm_visitor *visit;
	void *arg;
	size_t depth; /* its place in tx->scans */
	bool changed; /* by the last visit: find the next item afresh, by key */
	u32 key_size;
	u8 key[TXM_MAX_KEY]; /* of the last visit */
};

int txm_scan_begin(struct txm_tx *tx, struct txm_scan *scan, txm_ref container,
		   txm_visitor *visit, void *arg);
int txm_scan_visit(struct txm_tx *tx, struct txm_scan *scan, txm_ref entry);
/* The same for an item that is no entry. It has the key that is in @scan. */
int txm_scan_show(struct txm_tx *tx, struct txm_scan *scan,
		  struct txm_value value);
/* Returns @result. */
int txm_scan_end(struct txm_tx *tx, const struct txm_scan *scan, int result);
void txm_tell_scans(struct txm_tx *tx, txm_ref container,
		    enum txm_change change);

/* Each call that changes a container that can be scanned says so. */
static inline void txm_note_change(struct txm_tx *tx, txm_ref container,
				   enum txm_change change)
{
	if (unlikely(tx->scans.count))
		txm_tell_scans(tx, container, change);
}

/*
 * entry.c: a key and its value in one part. The first word holds their sizes,
 * the key follows, padded with zeros to whole words, and then the value.
 */
struct txm_entry {
	txm_ref ref;
	u32 key_size;
	u32 size;
};

static inline txm_ref txm_entry_key(const struct txm_entry *entry)
{
	return entry->ref + 8;
}

static inline txm_ref txm_entry_value(const struct txm_entry *entry)
{
	return entry->ref + 8 + (entry->key_size + 7) / 8 * 8;
}

static inline struct txm_value txm_entry_in_place(const struct txm_tx *tx,
						  const struct txm_entry *entry)
{
	return (struct txm_value){ txm_at(tx, txm_entry_value(entry)),
				   entry->size };
}

static inline u64 txm_entry_bytes(const struct txm_entry *entry)
{
	return txm_entry_value(entry) + entry->size - entry->ref;
}

/* Takes in an entry's first word. It is then within the region and the limits. */
static inline int txm_entry_decode(struct txm_tx *tx, txm_ref ref, u64 sizes,
				   struct txm_entry *entry)
{
	*entry = (struct txm_entry){ ref, (u32)sizes, sizes >> 32 };
	if (unlikely(entry->key_size > TXM_MAX_KEY ||
		     entry->size > TXM_MAX_VALUE ||
		     !txm_reach(tx, ref, txm_entry_bytes(entry))))
		return txm_corrupt(tx);
	return tx->error;
}

static inline int txm_entry_load(struct txm_tx *tx, txm_ref ref,
				 struct txm_entry *entry)
{
	return txm_entry_decode(tx, ref, txm_get_word(tx, ref), entry);
}

/*
 * Checks a caller's key or value against its limit; NULL will do for no bytes. If
 * they are in the region, *@bytes becomes a copy.
 */
static inline int txm_take_bytes(struct txm_tx *tx, enum txm_source kind,
				 const void **bytes, size_t size)
{
	size_t limit = kind == TXM_SOURCE_KEY ? TXM_MAX_KEY : TXM_MAX_VALUE;

	if (unlikely(size > limit || (size && !*bytes)))
		return txm_fail(tx, size > limit ? -EMSGSIZE : -EINVAL);
	if (txm_points_into(tx, *bytes) && size)
		*bytes = txm_copy_source(tx, kind, *bytes, size);
	return tx->error;
}

/* Fills in an entry that has its room. */
int txm_entry_store(struct txm_tx *tx, const struct txm_entry *entry,
		    const void *key, const void *value);
int txm_entry_create(struct txm_tx *tx, const void *key, size_t key_size,
		     const void *value, size_t size, txm_ref *out);

/* In place if it fits. Otherwise entry->ref changes, for the caller to store. */
int txm_entry_replace(struct txm_tx *tx, struct txm_entry *entry,
		      const void *key, const void *value, size_t size);

/* As memcmp() of the entry's key with @key, and then by length. */
int txm_entry_compare(struct txm_tx *tx, const struct txm_entry *entry,
		      const void *key, size_t key_size);

/* The two answers that do not fail a transaction, for txm_last_error(). */
static inline int txm_no_such_key(void)
{
	txm_failed(-ENOENT, "find a key", NULL);
	return -ENOENT;
}

static inline int txm_too_large(void)
{
	txm_failed(-ERANGE, "copy a value", NULL);
	return -ERANGE;
}

/* The work of a _get(), on an entry that has been decoded. */
static inline int txm_entry_copy(struct txm_tx *tx,
				 const struct txm_entry *entry, void *value,
				 size_t *size)
{
	size_t room;

	if (unlikely(!size || (*size && !value)))
		return txm_fail(tx, -EINVAL);
	room = *size;
	*size = entry->size;
	if (unlikely(room < entry->size))
		return tx->error ?: txm_too_large();
	if (likely(entry->size - 1 < TXMEM_STRIPE_SIZE) &&
	    txm_read_quickly(tx, value, txm_entry_value(entry), entry->size))
		return 0;
	return txm_get(tx, txm_entry_value(entry), value, entry->size);
}

/* Loads an entry, and shows it to the walk as a part and an item. */
int txm_entry_verify(struct txm_walk *walk, txm_ref ref,
		     struct txm_entry *entry);

#endif /* TXM_CONTAINER_H */
