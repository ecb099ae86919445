// SPDX-License-Identifier: MIT
/* A dump leaves these out, since to zero them as they are used would be slow. */
#include "lib/containers/container.h"
#include "spares.h"

struct search {
	struct txm_tx *tx;
	struct txm_spares *spares;
};

static int add(struct txm_spares *spares, struct txm_spare spare)
{
	if (!(spares->count & (spares->count - 1))) {
		void *all = reallocarray(spares->all, 2 * spares->count ?: 1,
					 sizeof(spare));

		if (!all)
			return -ENOMEM;
		spares->all = all;
	}
	spares->all[spares->count++] = spare;
	return 0;
}

static int visit(const char *name, txm_ref ref, void *arg)
{
	const struct search *search = arg;
	struct txm_spare found[TXM_MOST_SPARES];
	int err = txm_spares_of(search->tx, ref, found);

	(void)name;
	for (size_t i = 0; !err && i < ARRAY_SIZE(found); i++)
		if (found[i].start < found[i].end)
			err = add(search->spares, found[i]);
	return err;
}

static int search_names(struct txm_tx *tx, void *search)
{
	return txm_name_scan(tx, visit, search);
}

static int by_start(const void *a, const void *b)
{
	const struct txm_spare *x = a, *y = b;

	return (x->start > y->start) - (x->start < y->start);
}

void txm_find_spares(struct txm_tx *tx, struct txm_spares *spares)
{
	if (txm_nested(tx, search_names, &(struct search){ tx, spares })) {
		txm_forgive();
		spares->count = 0;
	}
	if (spares->count)
		qsort(spares->all, spares->count, sizeof(*spares->all),
		      by_start);
}

void txm_mask_spares(struct txm_spares *spares, u64 page, u8 *bytes)
{
	while (spares->passed < spares->count &&
	       spares->all[spares->passed].end <= page)
		spares->passed++;
	for (size_t i = spares->passed;
	     i < spares->count && spares->all[i].start < page + TXM_PAGE; i++) {
		u64 start = spares->all[i].start, end = spares->all[i].end;

		start = start > page ? start : page;
		end = end < page + TXM_PAGE ? end : page + TXM_PAGE;
		if (start < end)
			memset(bytes + (start - page), 0, end - start);
	}
}
