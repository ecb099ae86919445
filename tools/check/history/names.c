// SPDX-License-Identifier: MIT
/* Numbering strings: an open-addressed table over one block of text. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "names.h"

#define FIRST_SLOTS 16
#define MAX_SLOTS (1u << 31)

struct slot {
	uint32_t hash;
	uint32_t rank; /* the name's number plus one, or 0 if free */
};

struct names {
	struct slot *slots; /* a power of two of them, at most half in use */
	size_t *starts; /* in the text, by number */
	char *text;
	size_t text_used, text_room;
	uint32_t count, nr_slots;
};

/* FNV-1a, folded so that the low bits depend on all the others. */
static uint32_t hash_of(const char *name)
{
	uint64_t hash = 0xcbf29ce484222325;

	while (*name)
		hash = (hash ^ (unsigned char)*name++) * 0x100000001b3;
	return hash ^ (hash >> 32);
}

/* The slot that holds @name, or the free one where it belongs. */
static struct slot *probe(const struct names *names, const char *name,
			  uint32_t hash)
{
	for (uint32_t i = hash;; i++) {
		struct slot *slot = &names->slots[i & (names->nr_slots - 1)];

		if (!slot->rank ||
		    (slot->hash == hash &&
		     !strcmp(names_get(names, slot->rank - 1), name)))
			return slot;
	}
}

static bool grow_table(struct names *names)
{
	uint32_t size = names->nr_slots ? 2 * names->nr_slots : FIRST_SLOTS;
	struct slot *slots;
	size_t *starts;

	if (names->nr_slots == MAX_SLOTS)
		return false;
	starts = reallocarray(names->starts, size / 2, sizeof(*starts));
	if (!starts)
		return false;
	names->starts = starts;
	slots = calloc(size, sizeof(*slots));
	if (!slots)
		return false;

	for (uint32_t old = 0; old < names->nr_slots; old++) {
		uint32_t i = names->slots[old].hash;

		if (!names->slots[old].rank)
			continue;
		while (slots[i & (size - 1)].rank)
			i++;
		slots[i & (size - 1)] = names->slots[old];
	}
	free(names->slots);
	names->slots = slots;
	names->nr_slots = size;
	return true;
}

static bool keep_text(struct names *names, const char *name)
{
	size_t size = strlen(name) + 1;

	if (size > names->text_room - names->text_used) {
		size_t room =
			names->text_room + names->text_room / 2 + size + 64;
		char *text = realloc(names->text, room);

		if (!text)
			return false;
		names->text = text;
		names->text_room = room;
	}
	memcpy(names->text + names->text_used, name, size);
	names->starts[names->count] = names->text_used;
	names->text_used += size;
	return true;
}

int64_t names_add(struct names **names, const char *name)
{
	uint32_t hash = hash_of(name);
	struct slot *slot;
	struct names *set;

	if (!*names)
		*names = calloc(1, sizeof(**names));
	set = *names;
	if (!set || (set->count == set->nr_slots / 2 && !grow_table(set)))
		return -ENOMEM;

	slot = probe(set, name, hash);
	if (!slot->rank) {
		if (!keep_text(set, name))
			return -ENOMEM;
		*slot = (struct slot){ .hash = hash, .rank = ++set->count };
	}
	return slot->rank - 1;
}

bool names_contain(const struct names *names, const char *name)
{
	return names && names->count && probe(names, name, hash_of(name))->rank;
}

const char *names_get(const struct names *names, uint32_t number)
{
	return names->text + names->starts[number];
}

void names_free(struct names *names)
{
	if (!names)
		return;
	free(names->slots);
	free(names->starts);
	free(names->text);
	free(names);
}
