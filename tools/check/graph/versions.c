// SPDX-License-Identifier: MIT
/* Lists the versions of each object and finds the one that each read saw. */
#include <stdlib.h>

#include "graph.h"

/* What the transaction being walked has done to an object. */
struct use {
	uint32_t tx_plus_one;
	uint32_t read;
	uint32_t version;
	uint32_t nr_versions; /* of all transactions so far */
};

static void link_events(struct versions *versions,
			const struct history *history, uint32_t *last)
{
	for (uint32_t i = 0; i < history->nr_events; i++) {
		const struct event *event = &history->events[i];

		versions->next_event[i] = NO_EVENT;
		versions->of_event[i] = SOURCE_OWN;
		if (i != history->txs[event->tx].first)
			versions->next_event[last[event->tx]] = i;
		last[event->tx] = i;
		if (event->kind == EVENT_WRITE)
			versions->writes[event->tx] = true;
	}
}

/* Sets start[], and returns the number of versions. */
static uint32_t count_versions(struct versions *versions,
			       const struct history *history, struct use *uses)
{
	uint32_t *start = versions->start;

	for (uint32_t tx = 0; tx < history->nr_txs; tx++) {
		for (uint32_t i = history->txs[tx].first; i != NO_EVENT;
		     i = versions->next_event[i]) {
			const struct event *event = &history->events[i];

			if (event->kind != EVENT_WRITE ||
			    uses[event->object].tx_plus_one == tx + 1)
				continue;
			uses[event->object].tx_plus_one = tx + 1;
			start[event->object + 1]++;
		}
	}
	for (uint32_t x = 0; x < history->nr_objects; x++) {
		start[x + 1] += start[x] + 1;
		uses[x].tx_plus_one = 0;
	}
	return start[history->nr_objects];
}

static uint64_t stamp_of(const struct history *history, uint32_t tx)
{
	const struct transaction *t = &history->txs[tx];

	if (t->status == TX_COMMITTED && history->events[t->end].has_version)
		return history->events[t->end].version;
	if (t->try_commit != NO_EVENT &&
	    history->events[t->try_commit].has_version)
		return history->events[t->try_commit].version;
	return NO_STAMP;
}

static void note_access(struct versions *versions,
			const struct history *history, struct use *use,
			uint32_t i)
{
	const struct event *event = &history->events[i];
	struct version *own;

	if (use->tx_plus_one != event->tx + 1)
		*use = (struct use){ event->tx + 1, NO_EVENT, NONE,
				     use->nr_versions };
	if (use->version == NONE && event->kind == EVENT_READ) {
		use->read = i;
		versions->of_event[i] = SOURCE_MISSING;
	} else if (use->version == NONE && event->kind == EVENT_WRITE) {
		use->version =
			versions->start[event->object] + ++use->nr_versions;
		versions->all[use->version] = (struct version){
			.stamp = stamp_of(history, event->tx),
			.tx = event->tx,
			.prior_read = use->read,
		};
	}
	if (use->version == NONE)
		return;

	own = &versions->all[use->version];
	if (event->kind == EVENT_WRITE) {
		own->write = i;
		own->release = NO_EVENT;
	} else if (event->kind == EVENT_RELEASE) {
		if (own->release == NO_EVENT)
			own->release = i;
	} else if (event->value != history->events[own->write].value) {
		versions->of_event[i] = SOURCE_NOT_OWN;
	}
}

static int compare_stamps(const void *left, const void *right)
{
	const struct version *a = left, *b = right;

	if (a->stamp != b->stamp)
		return a->stamp < b->stamp ? -1 : 1;
	return (a->write > b->write) - (a->write < b->write);
}

static void sort_object(struct versions *versions, uint32_t object)
{
	uint32_t start = versions->start[object];
	uint32_t end = versions->start[object + 1];

	versions->all[start] = (struct version){
		.tx = NONE,
		.write = NO_EVENT,
		.release = NO_EVENT,
		.prior_read = NO_EVENT,
	};
	qsort(versions->all + start + 1, end - start - 1,
	      sizeof(*versions->all), compare_stamps);
	for (uint32_t v = start + 1; v < end; v++) {
		versions->of_event[versions->all[v].write] = v;
		if (versions->all[v].release != NO_EVENT)
			versions->of_event[versions->all[v].release] = v;
	}
}

static void list_versions(struct versions *versions,
			  const struct history *history, struct use *uses)
{
	for (uint32_t tx = 0; tx < history->nr_txs; tx++) {
		for (uint32_t i = history->txs[tx].first; i != NO_EVENT;
		     i = versions->next_event[i]) {
			const struct event *event = &history->events[i];

			if (event->kind == EVENT_READ ||
			    event->kind == EVENT_WRITE ||
			    event->kind == EVENT_RELEASE)
				note_access(versions, history,
					    &uses[event->object], i);
		}
	}
	for (uint32_t x = 0; x < history->nr_objects; x++)
		sort_object(versions, x);
}

static uint64_t value_of(const struct history *history,
			 const struct version *version)
{
	return version->tx == NONE ? 0 : history->events[version->write].value;
}

static uint32_t find_by_stamp(const struct versions *versions,
			      const struct history *history,
			      const struct event *read)
{
	uint32_t low = versions->start[read->object];
	uint32_t high = versions->start[read->object + 1] - 1;
	const struct version *found;

	while (low < high) {
		uint32_t middle = low + (high - low) / 2;

		if (versions->all[middle].stamp < read->version)
			low = middle + 1;
		else
			high = middle;
	}
	found = &versions->all[low];
	if (found->stamp != read->version || found->tx == read->tx ||
	    value_of(history, found) != read->value)
		return SOURCE_MISSING;
	return low;
}

static int compare_values(const void *left, const void *right)
{
	const struct by_value *a = left, *b = right;

	if (a->object != b->object)
		return a->object < b->object ? -1 : 1;
	return (a->value > b->value) - (a->value < b->value);
}

/* The first of @wanted that is not below @key. */
static uint32_t lower_bound(const struct by_value *wanted, uint32_t nr,
			    const struct by_value *key)
{
	uint32_t low = 0;

	while (low < nr) {
		uint32_t middle = low + (nr - low) / 2;

		if (compare_values(&wanted[middle], key) < 0)
			low = middle + 1;
		else
			nr = middle;
	}
	return low;
}

static int compare_writings(const void *left, const void *right)
{
	const struct by_value *a = left, *b = right;

	return compare_values(a, b) ?:
		       (a->version > b->version) - (a->version < b->version);
}

bool graph_index_values(struct values *values, const struct versions *versions,
			const struct history *history)
{
	values->count = versions->start[history->nr_objects];
	values->all = calloc(values->count + 1UL, sizeof(*values->all));
	if (!values->all)
		return false;
	for (uint32_t x = 0; x < history->nr_objects; x++)
		for (uint32_t v = versions->start[x];
		     v < versions->start[x + 1]; v++)
			values->all[v] = (struct by_value){
				value_of(history, &versions->all[v]), x, v
			};
	qsort(values->all, values->count, sizeof(*values->all),
	      compare_writings);
	/* It ends every walk. */
	values->all[values->count].object = NONE;
	return true;
}

const struct by_value *graph_find_value(const struct values *values,
					const struct event *event)
{
	struct by_value key = { event->value, event->object, 0 };

	return &values->all[lower_bound(values->all, values->count, &key)];
}

static void offer_versions(const struct versions *versions,
			   const struct history *history,
			   struct by_value *wanted, uint32_t nr)
{
	for (uint32_t x = 0; x < history->nr_objects; x++) {
		for (uint32_t v = versions->start[x];
		     v < versions->start[x + 1]; v++) {
			struct by_value key = {
				value_of(history, &versions->all[v]), x, v
			};
			uint32_t at = lower_bound(wanted, nr, &key);

			if (at == nr || compare_values(&wanted[at], &key))
				continue;
			if (wanted[at].version == SOURCE_MISSING)
				wanted[at].version = v;
			else
				wanted[at].version = SOURCE_AMBIGUOUS;
		}
	}
}

/* For the @nr reads that have no version, or one that does not fit. */
static bool find_by_value(struct versions *versions,
			  const struct history *history, uint32_t nr)
{
	struct by_value *wanted = calloc(nr, sizeof(*wanted));
	const struct event *events = history->events;

	if (!wanted)
		return false;
	for (uint32_t i = 0, n = 0; i < history->nr_events; i++)
		if (versions->of_event[i] == SOURCE_MISSING)
			wanted[n++] = (struct by_value){ events[i].value,
							 events[i].object,
							 SOURCE_MISSING };
	qsort(wanted, nr, sizeof(*wanted), compare_values);
	offer_versions(versions, history, wanted, nr);
	for (uint32_t i = 0; i < history->nr_events; i++) {
		struct by_value key = { events[i].value, events[i].object, 0 };
		uint32_t v;

		if (versions->of_event[i] != SOURCE_MISSING)
			continue;
		v = wanted[lower_bound(wanted, nr, &key)].version;
		if (!is_version(v) || versions->all[v].tx != events[i].tx)
			versions->of_event[i] = v;
	}
	free(wanted);
	return true;
}

static bool find_sources(struct versions *versions,
			 const struct history *history)
{
	uint32_t missing = 0;

	for (uint32_t i = 0; i < history->nr_events; i++) {
		const struct event *event = &history->events[i];
		uint32_t *source = &versions->of_event[i];

		if (*source == SOURCE_MISSING && event->has_version)
			*source = find_by_stamp(versions, history, event);
		missing += *source == SOURCE_MISSING;
	}
	return !missing || find_by_value(versions, history, missing);
}

bool graph_find_versions(struct versions *versions,
			 const struct history *history)
{
	size_t events = history->nr_events + 1UL, txs = history->nr_txs + 1UL;
	size_t objects = history->nr_objects + 1UL;
	struct use *uses = calloc(objects, sizeof(*uses));
	uint32_t *last = calloc(txs, sizeof(*last));

	*versions = (struct versions){
		.start = calloc(objects, sizeof(uint32_t)),
		.of_event = calloc(events, sizeof(uint32_t)),
		.next_event = calloc(events, sizeof(uint32_t)),
		.writes = calloc(txs, sizeof(bool)),
	};
	if (uses && last && versions->start && versions->of_event &&
	    versions->next_event && versions->writes) {
		link_events(versions, history, last);
		versions->all =
			calloc(count_versions(versions, history, uses) + 1UL,
			       sizeof(*versions->all));
		if (versions->all)
			list_versions(versions, history, uses);
	}
	free(uses);
	free(last);
	return versions->all && find_sources(versions, history);
}

void graph_free_versions(struct versions *versions)
{
	free(versions->all);
	free(versions->start);
	free(versions->of_event);
	free(versions->next_event);
	free(versions->writes);
}
