// SPDX-License-Identifier: MIT
/* The heads of containers. */
#include "container.h"

int txm_container_check_slow(struct txm_tx *tx, const struct txm_kind *kind,
			     txm_ref head)
{
	if (tx->error)
		return tx->error;
	txm_refresh_size(tx);
	if (head < tx->heap || head >= tx->size || head % 64 ||
	    !txm_has_kind(tx, head, kind))
		return txm_fail(tx, -EBADR);
	return 0;
}

static int create(struct txm_tx *tx, const struct txm_kind *kind, u64 arg,
		  txm_ref *head)
{
	if (txm_heap_alloc(tx, TXM_HEAD_BYTES, TXM_TAG_HEAD, head))
		return tx->error;
	txm_zero(tx, *head, TXM_HEAD_BYTES);
	txm_put_word(tx, *head, kind->magic ^ *head);
	return tx->error ?: kind->init(tx, *head, arg);
}

int txm_container_open(struct txm_tx *tx, const struct txm_kind *kind,
		       const char *name, unsigned flags, u64 arg, txm_ref *out)
{
	txm_ref head = 0;
	int err;

	if (!out || (flags & ~TXM_CREATE))
		return txm_fail(tx, -EINVAL);
	err = name ? txm_name_get(tx, name, &head) : -ENOENT;
	/* An older library destroys a container and leaves its name as it was. */
	if (!err && head < tx->size && head >= tx->heap && !(head % 64) &&
	    !txm_has_kind(tx, head, kind) && !txm_is_nameable(tx, head))
		err = tx->error ?: -ENOENT;
	if (!err) {
		err = txm_container_check(tx, kind, head);
	} else if (err == -ENOENT && (flags || !name)) {
		err = create(tx, kind, arg, &head);
		if (!err && name)
			err = txm_name_set(tx, name, head);
	}
	*out = err ? 0 : head;
	return err;
}

int txm_container_free(struct txm_tx *tx, txm_ref head)
{
	txm_note_change(tx, head, TXM_DESTROYED);
	return txm_bury_container(tx, head)	 ?:
		       txm_put_word(tx, head, 0) ?:
		       txm_heap_free(tx, head, TXM_TAG_HEAD);
}
