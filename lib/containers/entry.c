// SPDX-License-Identifier: MIT
/* A key and its value, in one part of a container. */
#include <endian.h>

#include "container.h"

static u64 sizes_of(const struct txm_entry *entry)
{
	return (u64)entry->size << 32 | entry->key_size;
}

int txm_entry_store(struct txm_tx *tx, const struct txm_entry *entry,
		    const void *key, const void *value)
{
	txm_put_word(tx, entry->ref, sizes_of(entry));
	if (entry->key_size % 8)
		txm_put_word(tx, txm_entry_value(entry) - 8, 0);
	txm_put(tx, txm_entry_key(entry), key, entry->key_size);
	return txm_put(tx, txm_entry_value(entry), value, entry->size);
}

int txm_entry_create(struct txm_tx *tx, const void *key, size_t key_size,
		     const void *value, size_t size, txm_ref *out)
{
	struct txm_entry entry = { .key_size = key_size, .size = size };

	if (txm_heap_alloc(tx, txm_entry_bytes(&entry), TXM_TAG_PART, out))
		return tx->error;
	entry.ref = *out;
	return txm_entry_store(tx, &entry, key, value);
}

int txm_entry_replace(struct txm_tx *tx, struct txm_entry *entry,
		      const void *key, const void *value, size_t size)
{
	if (size != entry->size) {
		u64 room = txm_heap_round(txm_entry_bytes(entry), TXM_TAG_PART);
		size_t old = entry->size;

		entry->size = size;
		if (txm_heap_round(txm_entry_bytes(entry), TXM_TAG_PART) !=
		    room)
			return txm_heap_free(tx, entry->ref, TXM_TAG_PART) ?:
				       txm_entry_create(tx, key,
							entry->key_size, value,
							size, &entry->ref);
		txm_put_word(tx, entry->ref, sizes_of(entry));
		if (size < old)
			txm_zero(tx, txm_entry_value(entry) + size, old - size);
	}
	return txm_put(tx, txm_entry_value(entry), value, size);
}

/* Up to 8 bytes, padded with zeros, as a number that orders as they do. */
static u64 leading(const u8 *bytes, size_t size)
{
	u64 word = 0;

	if (likely(size >= 8))
		memcpy(&word, bytes, 8);
	else
		memcpy(&word, bytes, size);
	return be64toh(word);
}

int txm_entry_compare(struct txm_tx *tx, const struct txm_entry *entry,
		      const void *key, size_t key_size)
{
	for (size_t at = 0; at < entry->key_size && at < key_size; at += 8) {
		u64 stored =
			be64toh(txm_get_word(tx, txm_entry_key(entry) + at));
		u64 given = leading((const u8 *)key + at, key_size - at);

		if (stored != given)
			return stored < given ? -1 : 1;
	}
	return (entry->key_size > key_size) - (entry->key_size < key_size);
}

int txm_entry_verify(struct txm_walk *walk, txm_ref ref,
		     struct txm_entry *entry)
{
	if (txm_entry_load(walk->tx, ref, entry))
		return txm_walk_problem(walk, "an entry is damaged", ref);
	walk->report->items++;
	return txm_walk_part(walk, ref, txm_entry_bytes(entry));
}
