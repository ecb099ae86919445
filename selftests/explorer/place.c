// SPDX-License-Identifier: GPL-2.0
#include "core/port.h"
#include "lib/backends/local/local.h"
#include "place.h"

static struct range {
	uintptr_t start;
	size_t size;
	enum place place;
} ranges[16], engine_state;

static unsigned int nr_ranges;

static void add(enum place place, const void *start, size_t size)
{
	ranges[nr_ranges++] = (struct range){ (uintptr_t)start, size, place };
}

#define ADD(place, object) add(place, &(object), sizeof(object))

void places_note(const struct txm_region *region)
{
	const struct txm_core *core = &txm_local_of(region)->core;
	const struct txmem_header *header = core->header;
	const struct port_memory *memory = &core->memory;

	nr_ranges = 0;
	add(PLACE_STRIPE, memory->data, header->size);
	add(PLACE_STRIPE, memory->versions, txm_versions_size(header->size));
	add(PLACE_REGION, memory->engine, header->engine_offset);
	add(PLACE_STRIPE, memory->engine + header->engine_offset,
	    txm_engine_size(header, header->size) - header->engine_offset);
	engine_state = ranges[nr_ranges - 1];
	ADD(PLACE_CLOCK, header->clock);
	ADD(PLACE_LOCK, core->engine_lock);
	ADD(PLACE_SIZE, header->size);
	ADD(PLACE_GATE, core->gate);
	ADD(PLACE_SNAPSHOTS, core->snapshots);
	ADD(PLACE_WATCHES, core->watches);
	ADD(PLACE_SLOTS, core->holders);
	/* The explorer's few threads never need a second chunk. */
	if (core->holders.slots)
		add(PLACE_HOLDER, core->holders.chunks[0],
		    TXM_CHUNK_HOLDERS * sizeof(struct txm_hold));
	ADD(PLACE_UNKNOWN, *txm_local_of(region));
}

bool place_is_engine_state(const void *word)
{
	return (uintptr_t)word - engine_state.start < engine_state.size;
}

enum place place_of(const void *word)
{
	for (unsigned int i = 0; i < nr_ranges; i++)
		if ((uintptr_t)word - ranges[i].start < ranges[i].size)
			return ranges[i].place;
	return PLACE_TICKET;
}

const char *place_name(enum place place)
{
	static const char *const names[NR_PLACES] = {
		[PLACE_STRIPE] = "stripe",	 [PLACE_CLOCK] = "clock",
		[PLACE_REGION] = "region",	 [PLACE_LOCK] = "lock",
		[PLACE_TICKET] = "ticket",	 [PLACE_SIZE] = "size",
		[PLACE_GATE] = "gate",		 [PLACE_WATCHES] = "watches",
		[PLACE_SLOTS] = "slots",	 [PLACE_HOLDER] = "holder",
		[PLACE_SNAPSHOTS] = "snapshots", [PLACE_UNKNOWN] = "unknown",
	};

	return names[place];
}
