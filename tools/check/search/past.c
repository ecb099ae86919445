// SPDX-License-Identifier: MIT
/*
 * The search for eus, wrto and consistent-view, where no single order has to
 * explain everyone. Updaters are put in order, and each has a past: itself and
 * the updaters with a path to it. A transaction closes no forbidden cycle if
 * it reads the latest versions in some union of pasts, its view. Of the views
 * that fit there is a least one, and it is the best, so sources need no search.
 */
#include <stdlib.h>

#include "search.h"

#define MAX_TXS 64

/* Sets of transactions are masks. */
#define ONE(tx) (UINT64_C(1) << (tx))
#define for_each_tx(tx, set)                                       \
	for (uint64_t rest_##tx = (set), tx;                       \
	     rest_##tx && (tx = __builtin_ctzll(rest_##tx), true); \
	     rest_##tx &= rest_##tx - 1)

enum {
	TAG_PLACED,
	TAG_OPEN,
	TAG_SHARED,
	TAG_LATEST,
	TAG_PAST
};

struct node {
	uint64_t conflicts; /* with those, were it an updater */
	uint64_t inherits; /* as an updater, it sees those that come earlier */
	uint64_t follows; /* by real time, as an updater */
	uint64_t sees, misses; /* by real time, as an observer */
	uint64_t twins; /* earlier ones that it could swap places with */
	uint64_t past;
	uint32_t place;
};

struct pasts {
	struct search *search;
	uint64_t updaters, committed; /* possible updaters, and certain ones */
	uint64_t placed;
	uint32_t nr_placed;
	uint64_t *by_object, *by_fact; /* the possible updaters that write it */
	struct node nodes[MAX_TXS];
	struct memo memo;
};

enum fit {
	FIT_NOW,
	FIT_LATER,
	FIT_NEVER
};

static uint64_t past_of(const struct pasts *pasts, uint64_t set)
{
	uint64_t past = 0;

	for_each_tx(tx, set & pasts->placed)
		past |= pasts->nodes[tx].past;
	return past;
}

/* The first or the last of a set in the order, as a set. */
static uint64_t extreme(const struct pasts *pasts, uint64_t set, bool last)
{
	uint32_t place = 0;
	uint64_t best = 0;

	for_each_tx(tx, set) {
		if (!best || (pasts->nodes[tx].place > place) == last) {
			best = ONE(tx);
			place = pasts->nodes[tx].place;
		}
	}
	return best;
}

/* Widens @view as far as one read of @tx demands. */
static enum fit fit_read(const struct pasts *pasts, uint32_t tx,
			 const struct access *read, uint64_t *view)
{
	uint64_t writers = pasts->by_object[read->object] & pasts->placed;
	uint64_t sources = pasts->by_fact[read->fact] & ~ONE(tx);
	uint64_t latest = extreme(pasts, writers & *view, true);
	uint64_t unseen = sources & writers & ~*view;

	if (latest ? (latest & sources) != 0 : read->fact == read->object)
		return FIT_NOW;
	if (unseen) {
		*view |= past_of(pasts, extreme(pasts, unseen, false));
		return FIT_NOW;
	}
	*view |= past_of(pasts, writers);
	return sources & ~pasts->placed ? FIT_LATER : FIT_NEVER;
}

/* Whatever the result, every view that will ever fit contains @view. */
static enum fit fit_view(const struct pasts *pasts, uint32_t tx, bool updater,
			 uint64_t *view)
{
	const struct actor *actor = &pasts->search->actors[tx];
	const struct node *node = &pasts->nodes[tx];
	uint64_t awaited = updater ? node->follows : node->sees, before;
	enum fit worst;

	*view = past_of(pasts, updater ? node->inherits : node->sees);
	do {
		before = *view;
		worst = awaited & ~pasts->placed ? FIT_LATER : FIT_NOW;
		for (uint32_t i = 0; i < actor->nr_reads; i++) {
			enum fit fit =
				fit_read(pasts, tx, &actor->reads[i], view);

			if (fit == FIT_NEVER)
				return fit;
			if (fit == FIT_LATER)
				worst = fit;
		}
	} while (*view != before);
	return !updater && (*view & node->misses) ? FIT_NEVER : worst;
}

/* Of what everyone still @open will see, only the latest versions matter. */
static struct fingerprint fingerprint(const struct pasts *pasts, uint64_t open,
				      uint64_t shared)
{
	struct fingerprint print = { 0 };

	fingerprint_add(&print, TAG_PLACED, pasts->placed);
	fingerprint_add(&print, TAG_OPEN, open);
	fingerprint_add(&print, TAG_SHARED, shared);
	for_each_tx(tx, pasts->placed & ~shared)
		fingerprint_add(&print, TAG_PAST + tx,
				pasts->nodes[tx].past | shared);
	for_each_tx(tx, open) {
		const struct actor *actor = &pasts->search->actors[tx];

		for (uint32_t i = 0; i < actor->nr_reads; i++) {
			const struct access *read = &actor->reads[i];
			uint64_t seen = pasts->by_object[read->object] & shared;

			if (extreme(pasts, seen, true) &
			    pasts->by_fact[read->fact])
				fingerprint_add(&print, TAG_LATEST, read->at);
		}
	}
	return print;
}

static enum verdict extend(struct pasts *pasts, uint64_t open);

static enum verdict try_updater(struct pasts *pasts, uint32_t tx, uint64_t open)
{
	struct node *node = &pasts->nodes[tx];
	enum verdict verdict;
	uint64_t view;

	if (fit_view(pasts, tx, true, &view) != FIT_NOW)
		return VERDICT_VIOLATED;
	node->past = view | ONE(tx);
	node->place = pasts->nr_placed++;
	pasts->placed |= ONE(tx);
	verdict = extend(pasts, open & ~ONE(tx));
	pasts->placed &= ~ONE(tx);
	pasts->nr_placed--;
	return verdict;
}

static enum verdict branch(struct pasts *pasts, uint64_t open)
{
	uint64_t left = pasts->updaters & open;

	/* One that conflicts with none of the rest may as well go first. */
	for_each_tx(tx, left & pasts->committed)
		if (!(pasts->nodes[tx].conflicts & left))
			return try_updater(pasts, tx, open);
	for_each_tx(tx, left) {
		enum verdict verdict;

		if (pasts->nodes[tx].twins & left)
			continue;
		verdict = try_updater(pasts, tx, open);
		if (verdict != VERDICT_VIOLATED)
			return verdict;
	}
	return VERDICT_VIOLATED;
}

/* @open: the updaters without a place, and the observers without a view. */
static enum verdict extend(struct pasts *pasts, uint64_t open)
{
	uint64_t shared = pasts->placed;
	struct fingerprint print;
	enum verdict verdict;
	bool done = true;

	if (!search_spend(pasts->search, 1))
		return VERDICT_UNDECIDED;
	for_each_tx(tx, open) {
		bool updater = pasts->committed & ONE(tx);
		uint64_t view;
		enum fit fit = fit_view(pasts, tx, updater, &view);

		if (fit == FIT_NEVER)
			return VERDICT_VIOLATED;
		done &= fit == FIT_NOW && !updater;
		if (fit == FIT_NOW && !(pasts->updaters & ONE(tx)))
			open &= ~ONE(tx);
		else
			shared &= view;
	}
	if (done)
		return VERDICT_HOLDS;
	print = fingerprint(pasts, open, shared);
	if (memo_has(&pasts->memo, print))
		return VERDICT_VIOLATED;
	verdict = branch(pasts, open);
	if (verdict == VERDICT_VIOLATED)
		memo_add(&pasts->memo, print);
	return verdict;
}

static uint64_t writers_of(const struct pasts *pasts,
			   const struct access *accesses, uint32_t count)
{
	uint64_t writers = 0;

	for (uint32_t i = 0; i < count; i++)
		writers |= pasts->by_object[accesses[i].object];
	return writers;
}

static void find_updaters(struct pasts *pasts)
{
	for (uint32_t tx = 0; tx < pasts->search->history->nr_txs; tx++) {
		const struct actor *actor = &pasts->search->actors[tx];

		if (!may_commit(actor) || !actor->nr_writes)
			continue;
		pasts->updaters |= ONE(tx);
		if (actor->tx.status == TX_COMMITTED)
			pasts->committed |= ONE(tx);
		for (uint32_t i = 0; i < actor->nr_writes; i++) {
			pasts->by_object[actor->writes[i].object] |= ONE(tx);
			pasts->by_fact[actor->writes[i].fact] |= ONE(tx);
		}
	}
}

static bool precedes(const struct pasts *pasts, uint32_t a, uint32_t b)
{
	const struct actor *actors = pasts->search->actors;

	return actors[a].tx.status == TX_COMMITTED &&
	       actors[a].tx.end < actors[b].tx.first;
}

/* The versions of an object keep real time. */
static void add_version_order(struct pasts *pasts, uint32_t tx)
{
	const struct actor *actor = &pasts->search->actors[tx];

	for_each_tx(other, writers_of(pasts, actor->writes, actor->nr_writes))
		if (precedes(pasts, other, tx))
			pasts->nodes[tx].follows |= ONE(other);
}

static void add_real_time(struct pasts *pasts, uint32_t tx)
{
	const struct actor *actor = &pasts->search->actors[tx];
	struct node *node = &pasts->nodes[tx];

	for_each_tx(other, node->conflicts & pasts->updaters)
		if (precedes(pasts, other, tx))
			node->follows |= ONE(other);
	for_each_tx(other, writers_of(pasts, actor->reads, actor->nr_reads)) {
		if (precedes(pasts, other, tx))
			node->sees |= ONE(other);
		if (precedes(pasts, tx, other))
			node->misses |= ONE(other);
	}
}

static bool are_twins(const struct pasts *pasts, uint32_t a, uint32_t b)
{
	const struct actor *x = &pasts->search->actors[a];
	const struct actor *y = &pasts->search->actors[b];

	if (!same_facts(x->reads, x->nr_reads, y->reads, y->nr_reads) ||
	    !same_facts(x->writes, x->nr_writes, y->writes, y->nr_writes))
		return false;
	for (uint32_t tx = 0; tx < pasts->search->history->nr_txs; tx++)
		if (precedes(pasts, tx, a) != precedes(pasts, tx, b) ||
		    precedes(pasts, a, tx) != precedes(pasts, b, tx))
			return false;
	return true;
}

/* Returns all the transactions. */
static uint64_t prepare(struct pasts *pasts, enum criterion criterion)
{
	uint64_t all = 0;

	pasts->by_fact = pasts->by_object + pasts->search->history->nr_objects;
	find_updaters(pasts);
	for (uint32_t tx = 0; tx < pasts->search->history->nr_txs; tx++) {
		const struct actor *actor = &pasts->search->actors[tx];
		struct node *node = &pasts->nodes[tx];
		uint64_t met = writers_of(pasts, actor->reads, actor->nr_reads);

		all |= ONE(tx);
		node->inherits =
			writers_of(pasts, actor->writes, actor->nr_writes);
		for_each_tx(other, (met | node->inherits) & ~ONE(tx)) {
			node->conflicts |= ONE(other);
			pasts->nodes[other].conflicts |= ONE(tx);
		}
	}
	for_each_tx(tx, all) {
		if (criterion != CRITERION_CONSISTENT_VIEW)
			pasts->nodes[tx].inherits = pasts->nodes[tx].conflicts;
		add_version_order(pasts, tx);
		if (criterion == CRITERION_WRTO)
			add_real_time(pasts, tx);
	}
	for_each_tx(tx, pasts->committed)
		for_each_tx(other, pasts->committed & (ONE(tx) - 1))
			if (are_twins(pasts, other, tx))
				pasts->nodes[tx].twins |= ONE(other);
	return all;
}

enum verdict search_pasts(struct search *search, enum criterion criterion)
{
	struct pasts pasts = { .search = search };
	enum verdict verdict;

	if (search->history->nr_txs > MAX_TXS) {
		search->obstacle = "it takes at most 64 transactions here";
		return VERDICT_UNDECIDED;
	}
	pasts.by_object =
		calloc(search->history->nr_objects + search->nr_facts + 1,
		       sizeof(uint64_t));
	if (!pasts.by_object)
		return search_no_memory(search);
	verdict = extend(&pasts, prepare(&pasts, criterion));
	free(pasts.by_object);
	free(pasts.memo.slots);
	return verdict;
}
