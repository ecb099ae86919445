// SPDX-License-Identifier: MIT
/* The writes that a transaction has buffered: one record for each stripe. */
#include "tx.h"

#define RECORD sizeof(struct txmem_write)

struct txmem_write *txm_find_write(const struct txm_tx *tx, u32 stripe)
{
	const struct txm_write_set *set = &tx->writes;
	u32 number;

	if (!(tx->view.written >> stripe % 64 & 1))
		return NULL;
	number = txm_index_find(&set->index, set->records, RECORD, set->count,
				stripe);
	return number ? &set->records[number - 1] : NULL;
}

static int resize(struct txm_write_set *set, u32 room)
{
	struct txmem_write *records;

	if (room > TXMEM_MAX_WRITES)
		return -E2BIG;
	records = realloc(set->records, room * RECORD);
	if (!records)
		return -ENOMEM;
	set->records = records;
	set->room = room;
	return 0;
}

/* Finds the record for @stripe, or adds an empty one. Others may move. */
int txm_open_write(struct txm_tx *tx, u32 stripe, struct txmem_write **out)
{
	struct txm_write_set *set = &tx->writes;
	struct txmem_write *write = txm_find_write(tx, stripe);
	int err = 0;

	*out = write;
	if (write)
		return unlikely(tx->undo.floor) ? txm_save_write(tx, write) : 0;
	if (unlikely(set->count == set->room))
		err = resize(set, 2 * set->room);
	if (unlikely(set->count >= set->quick) && !err) {
		tx->unusual = true;
		err = txm_index_add(tx, &set->index, set->records, RECORD,
				    set->count, stripe);
		if (set->index.bits)
			set->quick = 0;
	}
	if (likely(!err))
		*out = txm_append_write(tx, stripe);
	return err;
}

/* Keeps the first @count records. The rest leave the index newest first. */
void txm_drop_writes(struct txm_tx *tx, u32 count)
{
	struct txm_write_set *set = &tx->writes;

	for (; set->count > count; set->count--) {
		txm_step(tx, set->count);
		if (set->index.bits)
			*txm_index_slot(&set->index, set->records, RECORD,
					set->records[set->count - 1].stripe) =
				0;
	}
}

/* Drops the index, and gives an empty set a size that is worth keeping. */
int txm_shrink_writes(struct txm_write_set *set)
{
	txm_index_clear(&set->index);
	if (set->room && set->room * RECORD <= TXM_KEPT_BYTES)
		return 0;
	return resize(set, TXM_SCANNED);
}
