// SPDX-License-Identifier: MIT
/*
 * The search for a serial order, built from the front. What can follow depends
 * only on which steps are placed and on what memory holds, so each such state
 * is tried once.
 */
#include <stdlib.h>

#include "search.h"

/* How far back to look for a twin. */
#define TWIN_RANGE 32

enum {
	TAG_STEP,
	TAG_MEMORY,
	TAG_RELEASED
};

/* Accesses by the steps that have no place yet. */
struct tally {
	uint32_t reads, writes;
};

struct cell {
	uint32_t fact;
	uint32_t place; /* of the step that wrote it */
};

struct order {
	struct search *search;
	struct step *steps;
	uint32_t nr_steps, nr_placed;
	uint32_t missing; /* required steps without a place */
	uint32_t cost; /* of one state, to the budget */
	bool has_early, has_doomed;
	struct tally *by_fact, *by_object;
	struct cell *memory, *undo;
	struct fingerprint placed;
	struct memo memo;
};

/* Real time lets a step come next if it starts by one and ends by the other. */
struct window {
	uint32_t latest_start, earliest_end;
};

static void count(struct order *order, const struct step *step, int change)
{
	for (uint32_t i = 0; i < step->nr_reads; i++) {
		order->by_fact[step->reads[i].fact].reads += change;
		order->by_object[step->reads[i].object].reads += change;
	}
	for (uint32_t i = 0; i < step->nr_writes; i++) {
		order->by_fact[step->writes[i].fact].writes += change;
		order->by_object[step->writes[i].object].writes += change;
	}
	if (step->required)
		order->missing += change;
}

static bool is_on_offer(const struct order *order, const struct step *step,
			const struct access *write)
{
	return write->released && !step->committed &&
	       step->place > order->memory[write->object].place;
}

static bool can_read_early(const struct order *order, const struct step *reader,
			   uint32_t fact)
{
	for (uint32_t i = 0; i < order->nr_steps; i++) {
		const struct step *step = &order->steps[i];

		for (uint32_t w = 0; w < step->nr_writes; w++)
			if (step->writes[w].fact == fact &&
			    step->end > reader->start &&
			    is_on_offer(order, step, &step->writes[w]))
				return true;
	}
	return false;
}

static bool is_legal(const struct order *order, const struct step *step,
		     bool commit)
{
	if (commit ? !step->may_commit : !step->may_abort)
		return false;
	for (uint32_t i = 0; i < step->nr_reads; i++) {
		const struct access *read = &step->reads[i];

		if (order->memory[read->object].fact != read->fact &&
		    (commit || !order->has_early ||
		     !can_read_early(order, step, read->fact)))
			return false;
	}
	return true;
}

/* Whether it needs a value that is gone for good. */
static bool is_starved(const struct order *order, const struct step *step)
{
	if (!step->required || (order->has_early && step->may_abort))
		return false;
	for (uint32_t i = 0; i < step->nr_reads; i++) {
		const struct access *read = &step->reads[i];

		if (order->memory[read->object].fact != read->fact &&
		    !order->by_fact[read->fact].writes)
			return true;
	}
	return false;
}

/* Whether placing it now is as good as placing it later or never. */
static bool is_harmless(const struct order *order, const struct step *step)
{
	if (order->has_doomed && !step->required)
		return false;
	if (order->has_early)
		return !step->nr_writes;
	for (uint32_t i = 0; i < step->nr_writes; i++) {
		uint32_t object = step->writes[i].object, own = 0;
		const struct tally *all = &order->by_object[object];
		uint32_t current = order->memory[object].fact;

		for (uint32_t r = 0; r < step->nr_reads; r++)
			own += step->reads[r].object == object;
		if (all->reads > own &&
		    (all->writes > 1 || order->by_fact[current].reads > own))
			return false;
	}
	return true;
}

static struct fingerprint fingerprint(const struct order *order)
{
	struct fingerprint print = order->placed;

	for (uint32_t i = 0; i < order->search->history->nr_objects; i++)
		if (order->by_fact[order->memory[i].fact].reads)
			fingerprint_add(&print, TAG_MEMORY,
					order->memory[i].fact);
	for (uint32_t i = 0; order->has_early && i < order->nr_steps; i++) {
		const struct step *step = &order->steps[i];

		for (uint32_t w = 0; w < step->nr_writes; w++)
			if (is_on_offer(order, step, &step->writes[w]) &&
			    order->by_fact[step->writes[w].fact].reads)
				fingerprint_add(&print, TAG_RELEASED,
						step->writes[w].at);
	}
	return print;
}

static enum verdict extend(struct order *order);

static enum verdict try_step(struct order *order, struct step *step,
			     bool commit)
{
	uint32_t nr_writes = commit ? step->nr_writes : 0;
	struct fingerprint placed = order->placed;
	struct cell *undo = order->undo;
	enum verdict verdict;

	step->place = ++order->nr_placed;
	step->committed = commit;
	count(order, step, -1);
	fingerprint_add(&order->placed, TAG_STEP, step - order->steps);
	for (uint32_t i = 0; i < nr_writes; i++) {
		struct cell *cell = &order->memory[step->writes[i].object];

		*order->undo++ = *cell;
		*cell = (struct cell){ step->writes[i].fact, step->place };
	}

	verdict = extend(order);

	for (uint32_t i = 0; i < nr_writes; i++)
		order->memory[step->writes[i].object] = undo[i];
	order->undo = undo;
	order->placed = placed;
	count(order, step, 1);
	order->nr_placed--;
	step->place = 0;
	return verdict;
}

static struct window find_window(const struct order *order)
{
	struct window window = { NO_EVENT, 0 };

	for (uint32_t i = 0; i < order->nr_steps; i++) {
		const struct step *step = &order->steps[i];
		bool blocks = step->doomed ? step->place : !step->place;

		if (blocks && step->end < window.latest_start)
			window.latest_start = step->end;
		if (step->place && step->start > window.earliest_end)
			window.earliest_end = step->start;
	}
	return window;
}

static bool fits(const struct step *step, struct window window)
{
	return !step->place && step->start <= window.latest_start &&
	       step->end >= window.earliest_end;
}

static enum verdict branch(struct order *order)
{
	struct window window = find_window(order);
	struct step *end = order->steps + order->nr_steps;
	enum verdict verdict = VERDICT_VIOLATED;

	for (struct step *step = order->steps; step < end; step++) {
		if (!step->place && is_starved(order, step))
			return VERDICT_VIOLATED;
		if (fits(step, window) &&
		    is_legal(order, step, !step->may_abort) &&
		    is_harmless(order, step))
			return try_step(order, step,
					step->may_commit && step->nr_writes);
	}
	for (struct step *step = order->steps; step < end; step++) {
		if (!fits(step, window) ||
		    (step->twin && fits(step->twin, window)))
			continue;
		if (is_legal(order, step, true))
			verdict = try_step(order, step, true);
		if (verdict == VERDICT_VIOLATED && is_legal(order, step, false))
			verdict = try_step(order, step, false);
		if (verdict != VERDICT_VIOLATED)
			break;
	}
	return verdict;
}

static enum verdict extend(struct order *order)
{
	enum verdict verdict;

	if (!order->missing)
		return VERDICT_HOLDS;
	if (order->memo.used && memo_has(&order->memo, fingerprint(order)))
		return VERDICT_VIOLATED;
	if (!search_spend(order->search, order->cost))
		return VERDICT_UNDECIDED;
	verdict = branch(order);
	if (verdict == VERDICT_VIOLATED)
		memo_add(&order->memo, fingerprint(order));
	return verdict;
}

/* Twins can swap places, so the more urgent one may always go first. */
static bool are_twins(const struct step *a, const struct step *b)
{
	return a->end <= b->end && a->required == b->required &&
	       a->may_commit == b->may_commit && a->may_abort == b->may_abort &&
	       same_facts(a->reads, a->nr_reads, b->reads, b->nr_reads) &&
	       same_facts(a->writes, a->nr_writes, b->writes, b->nr_writes);
}

static void find_twins(struct step *steps, uint32_t count)
{
	for (uint32_t i = 1; i < count; i++)
		for (uint32_t j = i > TWIN_RANGE ? i - TWIN_RANGE : 0; j < i;
		     j++)
			if (are_twins(&steps[j], &steps[i]))
				steps[i].twin = &steps[j];
}

static void prepare(struct order *order)
{
	uint32_t nr_objects = order->search->history->nr_objects;

	order->by_object = order->by_fact + order->search->nr_facts;
	order->undo = order->memory + nr_objects;
	order->cost = 1 + (order->nr_steps + nr_objects) / 128;
	for (uint32_t i = 0; i < nr_objects; i++)
		order->memory[i].fact = i;
	for (uint32_t i = 0; i < order->nr_steps; i++) {
		const struct step *step = &order->steps[i];

		count(order, step, 1);
		order->has_doomed |= step->doomed;
	}
	if (!order->has_early && !order->has_doomed)
		find_twins(order->steps, order->nr_steps);
}

enum verdict search_order(struct search *search, struct step *steps,
			  uint32_t nr_steps, bool early)
{
	size_t objects = search->history->nr_objects + 1;
	struct order order = {
		.search = search,
		.steps = steps,
		.nr_steps = nr_steps,
		.has_early = early,
		.by_fact = calloc(search->nr_facts + objects,
				  sizeof(struct tally)),
		.memory = calloc(objects + search->length, sizeof(struct cell)),
	};
	enum verdict verdict;

	if (order.by_fact && order.memory) {
		prepare(&order);
		verdict = extend(&order);
	} else {
		verdict = search_no_memory(search);
	}
	free(order.by_fact);
	free(order.memory);
	free(order.memo.slots);
	return verdict;
}
