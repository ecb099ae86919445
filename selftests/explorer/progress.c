// SPDX-License-Identifier: GPL-2.0
#include <string.h>

#include "machine.h"
#include "progress.h"
#include "script.h"

/* The old versions that a lane of mv-dap keeps in a scenario's region. */
#define RING_RECORDS 10

static const struct {
	const char *engine;
	unsigned int claims;
} table[] = {
	{ "tl2-extend", LIVE_PROGRESSIVE | STRONGLY_PROGRESSIVE },
	{ "tl2", PROGRESSIVE | STRONGLY_PROGRESSIVE },
	{ "tl2-rcad", PROGRESSIVE | REVERSING },
	{ "lp", PROGRESSIVE },
	{ "of-rw", OBSTRUCTION_FREE | PROGRESSIVE },
	{ "of-weak", OBSTRUCTION_FREE },
	{ "mv-dap", PROGRESSIVE | STRONGLY_PROGRESSIVE | WAIT_FREE_READERS },
	{ "deferred", LIVE_PROGRESSIVE | HELPED },
	{ "sva", PESSIMISTIC },
	{ "sva-early", PESSIMISTIC | CASCADING },
};

unsigned int progress_claimed(const char *engine)
{
	for (size_t i = 0; i < ARRAY_SIZE(table); i++)
		if (!strcmp(engine, table[i].engine))
			return table[i].claims;
	return 0;
}

static bool overlap(const struct script *a, const struct script *b)
{
	return a != b && a->began <= b->ended && b->began <= a->ended;
}

/* The set of stripes that both use and one writes; with @live, while both were. */
static unsigned int contested(const struct script *a, const struct script *b,
			      bool live)
{
	unsigned int stripes = 0;

	for (unsigned int i = 0; i < a->nr_called; i++)
		for (unsigned int j = 0; j < b->nr_called; j++) {
			const struct op *ours = &a->ops[i];
			const struct op *theirs = &b->ops[j];

			if (live && (a->called[i] > b->ended ||
				     b->called[j] > a->ended))
				continue;
			if (ours->object % STRIPES ==
				    theirs->object % STRIPES &&
			    (is_update(ours) || is_update(theirs)))
				stripes |= 1U << ours->object % STRIPES;
		}
	return stripes;
}

static unsigned int conflicts(const struct script *a, const struct script *b,
			      bool live)
{
	return overlap(a, b) ? contested(a, b, live) : 0;
}

static bool has_conflict(const struct script *script, bool live)
{
	for_each_script(other)
		if (conflicts(script, other, live))
			return true;
	return false;
}

/*
 * Whether any that conflicts lead to from @script was not refused. Adds them to
 * the set @group, and the stripes on the way to @stripes.
 */
static bool has_survivor(const struct script *script, unsigned int *group,
			 unsigned int *stripes)
{
	bool found = !script->refused;

	*group |= 1U << (script - scripts);
	for_each_script(other) {
		unsigned int common = conflicts(script, other, false);

		*stripes |= common;
		if (common && !(*group >> (other - scripts) & 1))
			found |= has_survivor(other, group, stripes);
	}
	return found;
}

static bool whole_group_aborts(const struct script *script)
{
	unsigned int group = 0, stripes = 0;

	return !has_survivor(script, &group, &stripes) &&
	       __builtin_popcount(stripes) <= 1;
}

/* A store is a step at the time that others can first see it, too. */
static bool ran_alone(const struct script *script)
{
	unsigned int count;
	const struct access *trace = memory_trace(&count);

	if (memory_landed_late(script->thread, script->began, script->ended))
		return false;
	for (unsigned int i = 0; i < count; i++)
		if (trace[i].event >= script->began &&
		    trace[i].event <= script->ended &&
		    trace[i].thread != script->thread)
			return false;
	return true;
}

static bool may_outlive_history(void)
{
	unsigned int writes = 0;

	for_each_script(script)
		for (unsigned int i = 0; i < script->nr_called; i++)
			writes += is_update(&script->ops[i]);
	return writes > RING_RECORDS;
}

static bool any_gave_up(void)
{
	for_each_script(script)
		if (script->gave_up)
			return true;
	return false;
}

/* Whether any on the set of @threads asks for it. It outlasts an abort. */
static bool has_priority(unsigned int threads)
{
	for_each_script(script)
		if (script->priority && (threads >> script->thread & 1))
			return true;
	return false;
}

/* Whether it overlaps an update that has a conflict, and so may try to reverse. */
static bool meets_reversal(const struct script *script)
{
	for_each_script(other)
		if (other->writes && overlap(script, other) &&
		    has_conflict(other, false))
			return true;
	return false;
}

/* Whether one that it overlaps may be releasing locks in its way, for another. */
static bool meets_helper(const struct script *script)
{
	for_each_script(owner) {
		if (owner->ended > script->began ||
		    !contested(script, owner, false))
			continue;
		for_each_script(helper)
			if (owner->writes && overlap(script, helper) &&
			    conflicts(helper, owner, false))
				return true;
	}
	return false;
}

static const char *check_abort(const struct script *script, unsigned int claims)
{
	bool stalled = machine_has_stalled() || machine_timeouts();

	/* Priority is txmem's own addition, and is lost at the deadline. */
	if (stalled && has_priority(1U << script->thread))
		return NULL;
	if ((claims & WAIT_FREE_READERS) && !script->writes)
		return may_outlive_history() ? NULL : "a reader aborts";
	if ((claims & REVERSING) && !script->writes && meets_reversal(script))
		return NULL;
	if ((claims & HELPED) && meets_helper(script))
		return NULL;
	if ((claims & PROGRESSIVE) && !has_conflict(script, false))
		return "a transaction aborts with no conflict";
	/* On weak memory, a lock can still be seen after its owner has ended. */
	if ((claims & LIVE_PROGRESSIVE) &&
	    !has_conflict(script, !choice_took(ACTION_STALE)))
		return "a transaction aborts with no live conflict";
	if ((claims & STRONGLY_PROGRESSIVE) && whole_group_aborts(script))
		return "all abort, though they conflict on one stripe only";
	if ((claims & OBSTRUCTION_FREE) && ran_alone(script))
		return "a transaction aborts though no other takes a step";
	if ((claims & PESSIMISTIC) && !stalled && !choice_took(ACTION_KILL) &&
	    !((claims & CASCADING) && any_gave_up()))
		return "a transaction aborts with no fault";
	return NULL;
}

const char *progress_check(unsigned int claims)
{
	if ((claims & OBSTRUCTION_FREE) && machine_timeouts() &&
	    !has_priority(~0U))
		return "a transaction waits out a deadline";
	for_each_script(script) {
		const char *broken =
			script->refused ? check_abort(script, claims) : NULL;

		if (broken)
			return broken;
		if ((claims & WAIT_FREE_READERS) && script->waited &&
		    !script->writes && !script->gave_up &&
		    !has_priority(1U << script->thread))
			return "a reader waits";
	}
	return NULL;
}
