/* SPDX-License-Identifier: MIT */
/* Deciding whether a history meets a criterion. */
#ifndef TXM_CHECK_H
#define TXM_CHECK_H

#include "tools/check/history/history.h"

enum criterion {
	CRITERION_TMS2,
	CRITERION_OPACITY,
	CRITERION_TMS1,
	CRITERION_LAST_USE_OPACITY,
	CRITERION_STRICT_SERIALIZABILITY,
	CRITERION_SERIALIZABILITY,
	CRITERION_EUS,
	CRITERION_WRTO,
	CRITERION_CONSISTENT_VIEW,
	CRITERION_READ_COMMITTED,
	NR_CRITERIA,
};

/* Also the exit status of txmem check. */
enum verdict {
	VERDICT_HOLDS,
	VERDICT_VIOLATED,
	VERDICT_UNDECIDED = 3
};

/* Why one transaction has to come before another. */
struct witness_edge {
	uint32_t from, to;
	uint32_t from_line, to_line;
	const char *kind; /* a word or two, such as "real time" */
	char *reason; /* a sentence */
};

/* What explains a verdict other than VERDICT_HOLDS. All zero is empty. */
struct witness {
	char *summary;
	uint32_t *txs;
	struct witness_edge *edges;
	uint32_t nr_txs;
	uint32_t nr_edges;
};

const char *criterion_name(enum criterion criterion);

/* NR_CRITERIA if there is none of that name. */
enum criterion criterion_find(const char *name);

/*
 * @budget bounds the steps of a search; 0 is the default. With a NULL @witness
 * no time goes into explaining. Running out of memory is VERDICT_UNDECIDED.
 */
enum verdict check_history(const struct history *history,
			   enum criterion criterion, uint64_t budget,
			   struct witness *witness);

/* The two methods, of which check_history() picks. */
enum verdict check_by_search(const struct history *history,
			     enum criterion criterion, uint64_t budget,
			     struct witness *witness);
enum verdict check_by_graph(const struct history *history,
			    enum criterion criterion, struct witness *witness);

/* For the methods. Each does nothing to a NULL @witness. */
void witness_say(struct witness *witness, const char *format, ...)
	__attribute__((__format__(printf, 2, 3)));
void witness_add_tx(struct witness *witness, uint32_t tx);
/* Adds both ends as well. The format gives edge.reason. */
void witness_add_edge(struct witness *witness, struct witness_edge edge,
		      const char *format, ...)
	__attribute__((__format__(printf, 3, 4)));

void witness_print(const struct witness *witness, const struct history *history,
		   FILE *to);
void witness_free(struct witness *witness);

#endif /* TXM_CHECK_H */
