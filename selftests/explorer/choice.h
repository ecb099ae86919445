/* SPDX-License-Identifier: GPL-2.0 */
/* The decisions that make up a schedule. */
#ifndef TXM_CHOICE_H
#define TXM_CHOICE_H

#include "explorer.h"

enum action_kind {
	ACTION_GO_ON, /* the default, where there is one */
	ACTION_RUN, /* after the running thread has blocked or ended */
	ACTION_PREEMPT,
	ACTION_FLUSH, /* another thread's store buffer empties */
	ACTION_DELAY,
	ACTION_STALE, /* a load returns an old value */
	ACTION_KILL,
	ACTION_FREEZE,
	ACTION_EXPIRE, /* the deadline passes, though others could run */
	NR_ACTIONS,
};

struct action {
	uint8_t kind;
	uint8_t thread; /* for ACTION_STALE, which old value: 0 is the newest */
};

#define MAX_OPTIONS (2 * MAX_THREADS + NR_ACTIONS)

/* Longer schedules are taken for livelocks. */
#define MAX_DECISIONS 20000

void choice_begin(const struct exploration *exploration);

/* Prepares the next schedule, if there is one. */
bool choice_next(void);

/* The first option is the default. Those past the bounds are left out. */
struct action choose(const struct action *options, unsigned int count);

/* Takes the default at once if no preemption or fault is allowed. For speed. */
bool choice_must_go_on(bool undisturbed);

bool choice_ran_out(void);

/* Whether this schedule has taken an action of that kind. */
bool choice_took(enum action_kind kind);

/* In the form that exploration.replay takes. */
void choice_print(FILE *to);

#endif /* TXM_CHOICE_H */
