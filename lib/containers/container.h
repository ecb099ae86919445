/* SPDX-License-Identifier: MIT */
/* What the containers have in common. */
#ifndef TXM_CONTAINER_H
#define TXM_CONTAINER_H

#include "verify.h"

/**
 * struct txm_kind - a kind of container
 * @magic: the first word of a head is this, exclusive-or its reference. The rest
 *	of the TXM_HEAD_BYTES is the container's.
 * @init: sets up a zeroed head
 * @verify: shows each part to txm_walk_part(), counts the items in the walk, and
 *	checks all that the container relies on
 */
struct txm_kind {
	u64 magic;
	int (*init)(struct txm_tx *tx, txm_ref head, u64 arg);
	int (*verify)(struct txm_walk *walk, txm_ref head);
};

extern const struct txm_kind txm_map_kind, txm_tree_kind, txm_queue_kind;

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
		   txm_get_word(tx, head) == (kind->magic ^ head)))
		return tx->error;
	return txm_container_check_slow(tx, kind, head);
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

/* Checks a caller's bytes against a limit. NULL will do for none. */
static inline int txm_check_bytes(struct txm_tx *tx, const void *bytes,
				  size_t size, size_t limit)
{
	if (unlikely(size > limit || (size && !bytes)))
		return txm_fail(tx, size > limit ? -EMSGSIZE : -EINVAL);
	return 0;
}

int txm_entry_create(struct txm_tx *tx, const void *key, size_t key_size,
		     const void *value, size_t size, txm_ref *out);

/* In place if it fits. Otherwise entry->ref changes, for the caller to store. */
int txm_entry_replace(struct txm_tx *tx, struct txm_entry *entry,
		      const void *key, const void *value, size_t size);

/* As memcmp() of the entry's key with @key, and then by length. */
int txm_entry_compare(struct txm_tx *tx, const struct txm_entry *entry,
		      const void *key, size_t key_size);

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
		return tx->error ?: -ERANGE;
	if (likely(entry->size - 1 < TXMEM_STRIPE_SIZE) &&
	    txm_read_quickly(tx, value, txm_entry_value(entry), entry->size))
		return 0;
	return txm_get(tx, txm_entry_value(entry), value, entry->size);
}

/* The work of a scan, for one item. */
int txm_entry_visit(struct txm_tx *tx, txm_ref ref, txm_visitor *visit,
		    void *arg);

/* Loads an entry, and shows it to the walk as a part and an item. */
int txm_entry_verify(struct txm_walk *walk, txm_ref ref,
		     struct txm_entry *entry);

#endif /* TXM_CONTAINER_H */
