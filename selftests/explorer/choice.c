// SPDX-License-Identifier: GPL-2.0
/*
 * A schedule is known by where it departs from the default. Exploring is a
 * depth-first walk that runs each schedule again from its start.
 */
#include <stdlib.h>
#include <string.h>

#include "choice.h"

static const char *const names[NR_ACTIONS] = {
	[ACTION_GO_ON] = "go",	     [ACTION_RUN] = "run",
	[ACTION_PREEMPT] = "switch", [ACTION_FLUSH] = "flush",
	[ACTION_DELAY] = "delay",    [ACTION_KILL] = "kill",
	[ACTION_FREEZE] = "freeze",  [ACTION_EXPIRE] = "expire",
	[ACTION_STALE] = "stale",
};

static struct decision {
	struct action action;
	uint8_t taken, count; /* among the options within the bounds */
} path[MAX_DECISIONS];

static const struct exploration *plan;
static unsigned int made; /* decisions in this schedule */
static unsigned int fixed; /* of those, the ones that the walk dictates */
static unsigned int kinds_taken;
static unsigned long started;
static struct bounds left;
static uint64_t random_state;
static unsigned int rarity;
static const char *script;

static unsigned int below(unsigned int limit)
{
	random_state = random_state * 6364136223846793005ULL + 1;
	return (random_state >> 33) % limit;
}

void choice_begin(const struct exploration *exploration)
{
	plan = exploration;
	started = 0;
	fixed = 0;
	random_state = plan->seed;
}

/* Takes the next option of the last decision that has one left. */
static bool backtrack(void)
{
	for (fixed = made; fixed; fixed--)
		if (++path[fixed - 1].taken < path[fixed - 1].count)
			return true;
	return false;
}

bool choice_next(void)
{
	if (started++) {
		if (plan->replay || plan->steer)
			return false;
		if (plan->random ? started > plan->random : !backtrack())
			return false;
	}
	made = kinds_taken = 0;
	left = plan->bounds;
	script = plan->replay;
	rarity = 4U << below(6);
	return true;
}

static unsigned int *budget_for(struct action action)
{
	switch (action.kind) {
	case ACTION_GO_ON:
	case ACTION_RUN:
		return NULL;
	case ACTION_PREEMPT:
	case ACTION_FLUSH:
		return &left.preemptions;
	case ACTION_DELAY:
	case ACTION_STALE:
		return &left.delays;
	default:
		return &left.faults;
	}
}

static void spell(char text[32], unsigned int number, struct action action)
{
	snprintf(text, 32, "%u:%s%u,", number, names[action.kind],
		 action.thread + 1U);
}

static unsigned int follow_script(const struct action *options,
				  unsigned int count)
{
	for (unsigned int i = 0; i < count; i++) {
		char text[32];

		spell(text, made, options[i]);
		if (!strncmp(script, text, strlen(text))) {
			script += strlen(text);
			return i;
		}
	}
	return 0;
}

static unsigned int follow_steering(const struct action *options,
				    unsigned int count)
{
	unsigned int ready = 0, next;

	for (unsigned int i = 0; i < count; i++)
		ready |= 1U << options[i].thread;
	next = plan->steer(ready, plan->arg);
	for (unsigned int i = 0; i < count; i++)
		if (options[i].thread == next)
			return i;
	return 0;
}

static unsigned int pick(const struct action *options, unsigned int count)
{
	if (plan->steer && count > 1)
		return follow_steering(options, count);
	if (script)
		return follow_script(options, count);
	if (!plan->random)
		return made < fixed ? path[made].taken : 0;
	if (options[0].kind == ACTION_RUN || !below(rarity))
		return below(count);
	return 0;
}

struct action choose(const struct action *options, unsigned int count)
{
	struct action allowed[MAX_OPTIONS];
	struct decision *decision = &path[made];
	unsigned int *budget;

	if (choice_ran_out())
		return options[0];
	allowed[0] = options[0];
	decision->count = 1;
	for (unsigned int i = 1; i < count; i++) {
		budget = budget_for(options[i]);
		if (script || !budget || (*budget && left.total))
			allowed[decision->count++] = options[i];
	}
	decision->taken = pick(allowed, decision->count);
	decision->action = allowed[decision->taken];
	kinds_taken |= 1U << decision->action.kind;
	made++;
	budget = budget_for(decision->action);
	if (budget) {
		--*budget;
		left.total--;
	}
	return decision->action;
}

bool choice_must_go_on(bool undisturbed)
{
	bool spent = !left.total || !(left.preemptions | left.faults);

	if (choice_ran_out() || !(undisturbed || (spent && !script)))
		return false;
	path[made++] = (struct decision){ .count = 1 };
	return true;
}

bool choice_ran_out(void)
{
	return made == MAX_DECISIONS;
}

bool choice_took(enum action_kind kind)
{
	return kinds_taken >> kind & 1;
}

void choice_print(FILE *to)
{
	for (unsigned int i = 0; i < made; i++) {
		char text[32];

		spell(text, i, path[i].action);
		if (path[i].taken)
			fputs(text, to);
	}
}
