// SPDX-License-Identifier: MIT
/* Remembering the states in which a search has failed. */
#include <stdlib.h>

#include "search.h"

#define FIRST_ROOM 64
#define MAX_ROOM (1U << 24)

static uint64_t mix(uint64_t x)
{
	x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9;
	x = (x ^ (x >> 27)) * 0x94d049bb133111eb;
	return x ^ (x >> 31);
}

void fingerprint_add(struct fingerprint *print, uint64_t tag, uint64_t item)
{
	uint64_t salt = mix(tag + 0x9e3779b97f4a7c15);

	print->low += mix(item + salt);
	print->high += mix(mix(item) ^ ~salt);
}

/* A slot is free if its high half is 0, so that half is stored odd. */
static struct fingerprint *find(const struct memo *memo,
				struct fingerprint print)
{
	for (uint64_t i = print.low;; i++) {
		struct fingerprint *slot = &memo->slots[i & (memo->room - 1)];

		if (!slot->high ||
		    (slot->low == print.low && slot->high == (print.high | 1)))
			return slot;
	}
}

bool memo_has(const struct memo *memo, struct fingerprint print)
{
	return memo->used && find(memo, print)->high;
}

static bool grow(struct memo *memo)
{
	struct memo bigger = *memo;

	if (memo->room == MAX_ROOM)
		return false;
	bigger.room = memo->room ? memo->room * 4 : FIRST_ROOM;
	bigger.slots = calloc(bigger.room, sizeof(*bigger.slots));
	if (!bigger.slots)
		return false;
	for (size_t i = 0; i < memo->room; i++)
		if (memo->slots[i].high)
			*find(&bigger, memo->slots[i]) = memo->slots[i];
	free(memo->slots);
	*memo = bigger;
	return true;
}

/* Without room it forgets, which costs only time. */
void memo_add(struct memo *memo, struct fingerprint print)
{
	if (memo->used >= memo->room / 4 * 3 && !grow(memo))
		return;
	print.high |= 1;
	*find(memo, print) = print;
	memo->used++;
}
