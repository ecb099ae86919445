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
	/* Those above are checked by default, and those below on request. */
	CRITERION_FINAL_STATE_OPACITY,
	CRITERION_SNAPSHOT_ISOLATION,
	CRITERION_STRONG_SNAPSHOT_ISOLATION,
	CRITERION_RECOVERABILITY,
	CRITERION_RIGOROUS_SCHEDULING,
	CRITERION_RECOVERABLE_LAST_USE,
	NR_CRITERIA,
};

#define NR_DEFAULT_CRITERIA CRITERION_FINAL_STATE_OPACITY
/* The search and the graph know the criteria before this number. */
#define NR_SEARCHED_CRITERIA CRITERION_SNAPSHOT_ISOLATION

#define DEFAULT_BUDGET 40000000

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

/* The methods, of which check_history() picks. These two take registers. */
enum verdict check_by_search(const struct history *history,
			     enum criterion criterion, uint64_t budget,
			     struct witness *witness);
enum verdict check_by_graph(const struct history *history,
			    enum criterion criterion, struct witness *witness);
/* For the criteria that judge only the order of accesses and ends. */
enum verdict check_schedule(const struct history *history,
			    enum criterion criterion, struct witness *witness);
/* For a history with counters, queues or sets. */
enum verdict check_objects(const struct history *history,
			   enum criterion criterion, uint64_t budget,
			   struct witness *witness);
/* Tries in turn each method that there is for registers. */
enum verdict check_registers(const struct history *history,
			     enum criterion criterion, uint64_t budget,
			     struct witness *witness);

/* For the methods. Each does nothing to a NULL @witness. */
void witness_say(struct witness *witness, const char *format, ...)
	__attribute__((__format__(printf, 2, 3)));
void witness_add_tx(struct witness *witness, uint32_t tx);
/* Adds both ends as well. The format gives edge.reason. */
void witness_add_edge(struct witness *witness, struct witness_edge edge,
		      const char *format, ...)
	__attribute__((__format__(printf, 3, 4)));
/* Says so, and returns VERDICT_UNDECIDED. */
enum verdict witness_no_memory(struct witness *witness);
enum verdict witness_no_budget(struct witness *witness, uint64_t budget);
/* Replaces @to, and leaves @from empty. */
void witness_move(struct witness *to, struct witness *from);

void witness_print(const struct witness *witness, const struct history *history,
		   FILE *to);
void witness_free(struct witness *witness);

#endif /* TXM_CHECK_H */
