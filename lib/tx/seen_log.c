// SPDX-License-Identifier: MIT
/*
 * For engines with no snapshot: the version that each read saw. The read log then
 * has one run, of one stripe, for each.
 */
#include "tx.h"

#define RUN sizeof(struct txm_run_v1)

const u64 *txm_find_seen(const struct txm_tx *tx, u32 stripe)
{
	u32 number = txm_index_find(&tx->seen.index, tx->reads, RUN,
				    txm_nr_reads(tx), stripe);

	return number ? &tx->seen.versions[number - 1] : NULL;
}

static int make_room(struct txm_tx *tx)
{
	size_t room;
	u64 *versions;
	int err = tx->view.next == tx->view.end ? txm_enlarge_reads(tx) : 0;

	room = tx->view.end - tx->reads;
	if (err || tx->seen.room >= room)
		return err;
	versions = reallocarray(tx->seen.versions, room, sizeof(*versions));
	if (!versions)
		return -ENOMEM;
	tx->seen.versions = versions;
	tx->seen.room = room;
	return 0;
}

/* -EAGAIN if the stripe had another version when it was read before. */
int txm_log_seen(struct txm_tx *tx, u32 stripe, u64 version)
{
	const u64 *known = txm_find_seen(tx, stripe);
	u32 count = txm_nr_reads(tx);
	int err;

	if (known)
		return *known == version ? 0 : -EAGAIN;
	err = make_room(tx) ?:
		      txm_index_add(tx, &tx->seen.index, tx->reads, RUN, count,
				    stripe);
	if (err)
		return err;
	tx->seen.versions[count] = version;
	*tx->view.next++ = (struct txm_run_v1){ .stripe = stripe };
	return 0;
}

bool txm_seen_unchanged(const struct txm_tx *tx)
{
	const u64 *versions = tx->region->versions;

	for (u32 i = 0; i < txm_nr_reads(tx); i++)
		if (port_load(&versions[tx->reads[i].stripe]) !=
		    tx->seen.versions[i])
			return false;
	return true;
}

void txm_shrink_seen(struct txm_seen_log *seen)
{
	txm_index_clear(&seen->index);
	seen->validated = 0;
	if (seen->room * sizeof(*seen->versions) > TXM_KEPT_BYTES) {
		free(seen->versions);
		seen->versions = NULL;
		seen->room = 0;
	}
}
