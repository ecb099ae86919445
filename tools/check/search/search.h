/* SPDX-License-Identifier: MIT */
/* What the parts of check_by_search() share. */
#ifndef TXM_SEARCH_H
#define TXM_SEARCH_H

#include "tools/check/check.h"

/* Bounds the depth of the recursion. */
#define SEARCH_MAX_EVENTS 20000

/*
 * A fact is an object with a value. Facts are numbered, and the number of an
 * object is also the fact that it is 0.
 */
struct access {
	uint32_t object;
	uint32_t fact;
	uint32_t at; /* position among the events */
	bool released;
};

/* A transaction as it stands at the end of a prefix. */
struct actor {
	struct transaction tx; /* tx.first is NO_EVENT if it has not begun */
	struct access *reads; /* those that follow no write of its own */
	struct access *writes; /* its last of each object */
	uint32_t nr_reads, nr_writes;
	uint32_t bad_read; /* one that missed its own write, or NO_EVENT */
};

/* The states that lead nowhere, known by 128-bit fingerprints. */
struct fingerprint {
	uint64_t low, high;
};

struct memo {
	struct fingerprint *slots;
	size_t room, used;
};

struct search {
	const struct history *history;
	uint64_t steps; /* left in the budget */
	const char *obstacle; /* what else left it undecided, if anything */
	uint32_t nr_facts;
	/* By event: its fact, and the next event of its transaction. */
	uint32_t *fact, *next;
	/*
	 * Optional, and only ever make a history more acceptable, so that a
	 * violation found with them is real. A muted read (by event) is left
	 * out. A transaction out of focus has no reads, and only the writes
	 * that some remaining read could have seen.
	 */
	bool *focus, *muted;
	/* Set by search_load(). */
	uint32_t length;
	struct actor *actors;
	/* Private to model.c. */
	struct access *reads, *writes;
	uint32_t *scratch;
};

/* One thing to put in order: a transaction, or what it has read so far. */
struct step {
	uint32_t start,
		end; /* it follows the steps that end before it starts */
	const struct access *reads, *writes;
	uint32_t nr_reads, nr_writes;
	bool required; /* the order is complete once it has all of these */
	bool may_commit, may_abort;
	bool doomed; /* may be in the order only if it precedes nothing there */
	/* Private to order.c. */
	bool committed;
	const struct step *twin; /* does the same, and ends no later */
	uint32_t place; /* counts from 1; 0 if it has none */
};

#define for_each_actor(actor, search)                      \
	for (const struct actor *actor = (search)->actors; \
	     actor < (search)->actors + (search)->history->nr_txs; actor++)

static inline bool may_commit(const struct actor *actor)
{
	return actor->tx.status == TX_COMMITTED ||
	       actor->tx.status == TX_PENDING;
}

static inline bool same_facts(const struct access *a, uint32_t nr_a,
			      const struct access *b, uint32_t nr_b)
{
	for (uint32_t i = 0; nr_a == nr_b && i < nr_a; i++)
		if (a[i].fact != b[i].fact)
			return false;
	return nr_a == nr_b;
}

/* Takes @cost from the budget, unless that is spent. */
static inline bool search_spend(struct search *search, uint64_t cost)
{
	bool enough = search->steps >= cost;

	search->steps = enough ? search->steps - cost : 0;
	return enough;
}

static inline enum verdict search_no_memory(struct search *search)
{
	search->obstacle = "it ran out of memory";
	return VERDICT_UNDECIDED;
}

/* model.c */
bool search_init(struct search *search, const struct history *history);
void search_load(struct search *search, uint32_t length);
void search_free(struct search *search);

/* memo.c. A fingerprint is of a set: the order of items is free. */
void fingerprint_add(struct fingerprint *print, uint64_t tag, uint64_t item);
bool memo_has(const struct memo *memo, struct fingerprint print);
void memo_add(struct memo *memo, struct fingerprint print);

/*
 * order.c: is there an order of @steps with every read legal? With
 * @early, steps that abort may see the released writes of others that do.
 */
enum verdict search_order(struct search *search, struct step *steps,
			  uint32_t nr_steps, bool early);

/* sources.c: read-committed, of what is loaded. */
enum verdict search_sources(struct search *search);

/* past.c: eus, wrto or consistent-view, of what is loaded. */
enum verdict search_pasts(struct search *search, enum criterion criterion);

/* criteria.c. A violation leaves the guilty prefix loaded. */
enum verdict search_decide(struct search *search, enum criterion criterion,
			   uint32_t length);

/* witness.c: describes the violation that is loaded. */
void search_explain(const struct search *search, enum criterion criterion,
		    struct witness *witness);

#endif /* TXM_SEARCH_H */
