/* SPDX-License-Identifier: GPL-2.0 */
/* Runs the real engine source under schedules that it chooses. */
#ifndef TXM_EXPLORER_H
#define TXM_EXPLORER_H

#include "tools/check/check.h"

#define MAX_THREADS 8

/* How far a schedule may stray from running each thread to its end in turn. */
struct bounds {
	unsigned int preemptions;
	unsigned int delays; /* stores held back, and loads of old values */
	unsigned int faults; /* threads killed or frozen, and deadlines missed */
	unsigned int total;
};

enum access_kind {
	ACCESS_LOAD,
	ACCESS_STORE,
	ACCESS_RMW,
	ACCESS_FENCE,
	ACCESS_RMW_FENCE, /* orders the last RMW, which on x86 needs nothing */
	ACCESS_ENTRY, /* into the kernel */
	NR_ACCESS_KINDS,
};

struct access {
	const void *word; /* NULL for a full fence or an entry */
	enum access_kind kind;
	unsigned int thread;
	unsigned int tx; /* 0 is T1 */
	unsigned int event; /* how many events the history had by then */
	bool in_kernel;
};

/* One finished schedule. */
struct outcome {
	const struct history *history; /* NULL if an earlier one had the same */
	const struct access *trace;
	unsigned int nr_accesses;
	unsigned int timeouts; /* deadlines that threads had to wait out */
};

/**
 * struct exploration - what to explore, and what came of it
 * @engine: its name, or "direct" for a direct region
 * @scenario: threads separated by '|', each of transactions separated by ';'.
 *	A transaction is words: "rx" reads x and "wx" writes it a fresh value,
 *	"ux" reads x and retries if it is 0, "large" commits as a large
 *	transaction does, "priority" takes that, "whole" declares nothing,
 *	"again" runs only if the one before aborted, and "abort" gives up.
 *	"snapshot" has TXM_TX_SNAPSHOT, and must not abort.
 *	"slow" lets others run before each word, even one with no shared access.
 *	"long" first reads 32 other stripes, after which an engine may read in
 *	another way.
 *	"crowded", anywhere, has all threads try the same slot for a holder first.
 *	"cx" reads x with txm_read(), and "sx" reads x and y with one such call.
 *	Two reads trust that x is 0 exactly if the word before them found 0:
 *	"lx" loops until that is so, and "px" otherwise follows a wild pointer.
 *	These are for direct regions: "viewer" uses a read-only handle, "stamp" asks
 *	for that, "ax" adds to x, which nothing else may use, and "fx", alone, reads
 *	x in place after txm_fence(). With "crowded", threads start with no slot and
 *	no records, and there are too few of both.
 *	The objects x, y, z, a, b and c each have a stripe, and their capitals
 *	are their neighbours in it.
 * @bounds: explore every schedule within these, unless one of the next three
 * @random: run this many random schedules within @bounds, from @seed
 * @replay: run this one schedule
 * @steer: run one schedule, in which this picks each next thread from the set
 *	@ready. @bounds must allow the preemptions.
 * @progress: if not 0, the claims of progress to check instead of the engine's
 * @reach: if not NULL, events that some history must have in this order, such as
 *	"T1 read x 0, T2 commit". The first such history ends the exploration.
 * @observe: if not NULL, is shown each schedule that passes
 * @report: if not NULL, gets the failure and a command that replays it
 * @schedules: how many ran
 * @histories: how many of them differed
 * @commits: transactions that committed, over those histories
 * @steps: shared accesses, over all schedules
 * @reached: whether a history had @reach
 */
struct exploration {
	const char *engine;
	const char *scenario;
	struct bounds bounds;
	unsigned long random;
	uint64_t seed;
	const char *replay;
	unsigned int (*steer)(unsigned int ready, void *arg);
	unsigned int progress;
	const char *reach;
	void (*observe)(const struct outcome *outcome, void *arg);
	void *arg;
	FILE *report;

	unsigned long schedules;
	unsigned long histories;
	unsigned long commits;
	unsigned long steps;
	bool reached;
};

/* Whether every schedule ended, as the engine's claims of safety and progress allow. */
bool explore(struct exploration *exploration);

/* pattern.c: whether @history has @events, in the form of exploration.reach. */
bool history_has(const struct history *history, const char *events);

/* suite.c: the standard scenarios, exhaustively and then at random. */
bool explore_suite(const char *engine, bool thorough, FILE *report);

/* direct_suite.c: those for direct regions. */
bool explore_direct(bool thorough, FILE *report);

#endif /* TXM_EXPLORER_H */
