// SPDX-License-Identifier: MIT
/*
 * Zeroing free pages ahead of an allocation, in independent transactions, since
 * an object may be larger than one transaction can write. Nobody depends on what
 * a free span holds past its header, so these may stop anywhere. They only spare
 * the allocation work: it still zeroes whatever it finds.
 */
#include "span.h"

#define STEP_BYTES (1U << 20) /* for each transaction */

struct scrub {
	txm_ref at, end; /* what is left to do */
	u32 page; /* of the free span that @at is in, or 0 */
	txm_ref stop; /* how far this step got */
};

/* The caller's own allocations may have split the span, so it is looked up. */
static int find_span(struct txm_tx *tx, void *arg)
{
	struct scrub *scrub = arg;

	scrub->page = txm_free_span_at(tx, scrub->at / TXM_PAGE,
				       TXM_SCRUB_OBJECT / TXM_PAGE);
	return tx->error;
}

/* Its read of the header conflicts with any allocation from the span. */
static int step(struct txm_tx *tx, void *arg)
{
	struct scrub *scrub = arg;
	struct txm_span span;
	txm_ref at = (txm_ref)scrub->page * TXM_PAGE + sizeof(span), end;

	if (!txm_span_find(tx, scrub->page, &span) ||
	    span.kind != TXM_SPAN_FREE)
		return 1;
	end = ((txm_ref)scrub->page + span.pages) * TXM_PAGE;
	/* The caller may have merged this header away, but has not committed. */
	if (at < scrub->at)
		at = scrub->at;
	if (at >= end)
		return 1;
	scrub->stop = end - at < STEP_BYTES ? end : at + STEP_BYTES;
	return txm_heap_fill(tx, at, scrub->stop) ?:
		       txm_zero(tx, at, scrub->stop - at);
}

/* The first word of the range that seems not to be zero, or else its end. */
static txm_ref skip_zeros(struct txm_tx *tx, txm_ref at, txm_ref end)
{
	for (; at < end && !txm_peek_word(tx, at); at += 8)
		txm_step(tx, at / 8);
	return at;
}

/*
 * For an object that @tx is about to make of @pages at @page. It goes on past
 * them, so that a row of allocations has its snapshot overtaken only now and then.
 */
void txm_scrub(struct txm_tx *tx, u32 page, u32 pages)
{
	txm_ref start = (txm_ref)page * TXM_PAGE;
	txm_ref end = start + (txm_ref)pages * TXM_PAGE;
	struct scrub scrub = {
		.at = skip_zeros(tx, start + sizeof(struct txm_span), end),
		.end = end + TXM_SCRUB_WRITES,
	};

	if (scrub.at == end ||
	    txm_atomic(tx->region, TXM_TX_INDEPENDENT, find_span, &scrub))
		return;
	while (scrub.page && scrub.at < scrub.end && !tx->error &&
	       !txm_atomic(tx->region, TXM_TX_INDEPENDENT, step, &scrub)) {
		scrub.at = scrub.stop;
		if (tx->holding)
			txm_show_progress(tx);
	}
}
