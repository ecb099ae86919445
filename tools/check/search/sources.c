// SPDX-License-Identifier: MIT
/*
 * Read committed. A value once written stays readable, so any transaction
 * that can go next may, and no choice has to be taken back.
 */
#include <stdlib.h>
#include <string.h>

#include "search.h"

struct progress {
	uint32_t *written; /* by fact */
	uint32_t *placed; /* by transaction */
	uint32_t *due; /* by object: the first end of an unplaced updater */
};

static void find_due(const struct search *search, struct progress *progress)
{
	uint32_t *due = progress->due;

	memset(due, 0xff, search->history->nr_objects * sizeof(*due));
	for_each_actor(actor, search) {
		if (progress->placed[actor - search->actors] ||
		    !may_commit(actor))
			continue;
		for (uint32_t i = 0; i < actor->nr_writes; i++)
			if (actor->tx.end < due[actor->writes[i].object])
				due[actor->writes[i].object] = actor->tx.end;
	}
}

static bool is_ready(const struct actor *actor, const struct progress *progress)
{
	for (uint32_t i = 0; i < actor->nr_reads; i++)
		if (actor->reads[i].fact != actor->reads[i].object &&
		    !progress->written[actor->reads[i].fact])
			return false;
	for (uint32_t i = 0; may_commit(actor) && i < actor->nr_writes; i++)
		if (progress->due[actor->writes[i].object] < actor->tx.first)
			return false;
	return true;
}

/* Returns how many it placed. */
static uint32_t place_ready(const struct search *search,
			    struct progress *progress)
{
	uint32_t count = 0;

	find_due(search, progress);
	for_each_actor(actor, search) {
		uint32_t *placed = &progress->placed[actor - search->actors];

		if (*placed || !is_ready(actor, progress))
			continue;
		*placed = true;
		count++;
		for (uint32_t i = 0; may_commit(actor) && i < actor->nr_writes;
		     i++)
			progress->written[actor->writes[i].fact] = true;
	}
	return count;
}

enum verdict search_sources(struct search *search)
{
	uint32_t left = search->history->nr_txs, count;
	struct progress progress = {
		.written = calloc(search->nr_facts + left +
					  search->history->nr_objects + 1,
				  sizeof(uint32_t)),
	};

	if (!progress.written)
		return search_no_memory(search);
	progress.placed = progress.written + search->nr_facts;
	progress.due = progress.placed + left;
	do {
		count = place_ready(search, &progress);
		left -= count;
	} while (left && count);
	free(progress.written);
	return left ? VERDICT_VIOLATED : VERDICT_HOLDS;
}
