// SPDX-License-Identifier: MIT
/* What can be done to a container of any kind: describing it, and clearing it. */
#include "container.h"
#include "lib/heap/span.h"

#define STEP_ITEMS 512

const struct txm_kind *txm_kind_of(struct txm_tx *tx, txm_ref head)
{
	static const struct txm_kind *const kinds[] = {
		&txm_map_kind,
		&txm_tree_kind,
		&txm_queue_kind,
		&txm_cache_kind,
	};

	for (size_t i = 0; i < ARRAY_SIZE(kinds) && !tx->error; i++)
		if (txm_has_kind(tx, head, kinds[i]))
			return kinds[i];
	return NULL;
}

/* The bytes of the object or head. *@kind is NULL for an object, and on failure. */
static u64 identify(struct txm_tx *tx, txm_ref ref,
		    const struct txm_kind **kind)
{
	struct txm_span span;
	u64 bytes = tx->error ? 0 : txm_object_find(tx, ref, &span);

	*kind = NULL;
	if (bytes && txm_span_tag(&span) == TXM_TAG_HEAD)
		*kind = txm_kind_of(tx, ref);
	if (!*kind && (!bytes || txm_span_tag(&span) != TXM_TAG_USER))
		txm_fail(tx, -EBADR);
	return bytes;
}

int txm_spares_of(struct txm_tx *tx, txm_ref ref, struct txm_spare *out)
{
	const struct txm_kind *kind;

	memset(out, 0, TXM_MOST_SPARES * sizeof(*out));
	identify(tx, ref, &kind);
	return kind && kind->spares ? kind->spares(tx, ref, out) : tx->error;
}

int txm_type_of(struct txm_tx *tx, txm_ref ref, enum txm_type *out)
{
	const struct txm_kind *kind;

	if (!out)
		return txm_fail(tx, -EINVAL);
	identify(tx, ref, &kind);
	*out = kind ? kind->type : TXM_OBJECT;
	return tx->error;
}

int txm_size_of(struct txm_tx *tx, txm_ref ref, uint64_t *out)
{
	struct txm_report report = { 0 };
	struct txm_walk walk = { .tx = tx, .report = &report };
	const struct txm_kind *kind;

	if (!out)
		return txm_fail(tx, -EINVAL);
	walk.bytes = identify(tx, ref, &kind);
	if (kind)
		kind->verify(&walk, ref);
	*out = tx->error ? 0 : walk.bytes;
	return tx->error;
}

static int sweep_on(struct txm_tx *tx, txm_ref container,
		    struct txm_sweep *sweep)
{
	const struct txm_kind *kind;

	identify(tx, container, &kind);
	return kind ? kind->sweep(tx, container, sweep) : txm_fail(tx, -EBADR);
}

int txm_clear(struct txm_tx *tx, txm_ref container)
{
	return sweep_on(tx, container,
			&(struct txm_sweep){ .most = TXM_SWEEP_ALL });
}

struct steps {
	txm_ref container;
	struct txm_sweep committed, tried;
};

static int take_step(struct txm_tx *tx, void *arg)
{
	struct steps *steps = arg;

	steps->tried = steps->committed;
	return sweep_on(tx, steps->container, &steps->tried);
}

int txm_clear_in_steps(struct txm_region *region, txm_ref container)
{
	struct steps steps = { container, .committed.most = STEP_ITEMS };

	while (steps.committed.position != TXM_SCAN_END) {
		int err = txm_atomic(region, 0, take_step, &steps);

		/* A small commit needs no memory, and so works at any limit. */
		if ((err == -ENOMEM || err == -EDQUOT) &&
		    steps.committed.most > 1)
			steps.committed.most /= 2;
		else if (err)
			return err;
		else
			steps.committed = steps.tried;
	}
	return 0;
}
