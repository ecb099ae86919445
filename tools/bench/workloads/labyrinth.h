/* SPDX-License-Identifier: MIT */
/*
 * Routing in a maze, in the manner of STAMP's labyrinth: most of the time goes on
 * private work. A worker copies the grid outside any transaction, and finds a
 * shortest path in the copy. A transaction then claims the path's cells, unless
 * one has been taken since. Each worker keeps its latest few paths, and rips up
 * the oldest to make room.
 *
 * tally[0] counts the cells that are taken, and tally[1] the paths.
 * worker->seen is a ring of first cells, plus one, and tally[2] the place in it.
 */
#include "common.h"

#define SIDE 32
#define CELLS (SIDE * SIDE)
#define KEPT_PATHS 4
#define NOWHERE CELLS

_Static_assert(CELLS == BENCH_MAZE_CELLS, "a job has a word for each cell");

struct path {
	uint32_t length;
	uint16_t cell[CELLS];
	bool good; /* it was free to claim, or was whole when followed */
};

/* A taken cell names its path by the first cell, and then the next one. */
static uint64_t cell_word(uint32_t first, uint32_t next)
{
	return (uint64_t)(first + 1) << 32 | next;
}

static uint32_t neighbour(uint32_t cell, int direction)
{
	uint32_t x = cell % SIDE + (direction == 0) - (direction == 1);
	uint32_t y = cell / SIDE + (direction == 2) - (direction == 3);

	return x < SIDE && y < SIDE ? y * SIDE + x : NOWHERE;
}

static bool are_neighbours(uint32_t a, uint32_t b)
{
	for (int direction = 0; direction < 4; direction++)
		if (neighbour(a, direction) == b)
			return true;
	return false;
}

/* Searches breadth first from the far end. The copy may be out of date. */
static bool find_path(uint32_t from, uint32_t to, struct path *path)
{
	uint16_t toward[CELLS], frontier[CELLS];
	bool closed[CELLS + 1] = { [NOWHERE] = true };
	uint32_t head = 0, tail = 0;

	for (uint32_t i = 0; i < CELLS; i++)
		closed[i] = word_peek(i);
	if (closed[from] || closed[to])
		return false;
	closed[to] = true;
	toward[to] = NOWHERE;
	for (frontier[tail++] = to; head < tail && !closed[from]; head++)
		for (int direction = 0; direction < 4; direction++) {
			uint32_t next = neighbour(frontier[head], direction);

			if (closed[next])
				continue;
			closed[next] = true;
			toward[next] = frontier[head];
			frontier[tail++] = next;
		}
	if (!closed[from])
		return false;
	for (path->length = 0; from != NOWHERE; from = toward[from])
		path->cell[path->length++] = from;
	return true;
}

static int claim_path(store_tx *tx, void *arg)
{
	struct path *path = arg;

	attempt();
	path->good = true;
	for (uint32_t i = 0; path->good && i < path->length; i++)
		path->good = !word_load(tx, path->cell[i]);
	for (uint32_t i = 0; path->good && i < path->length; i++) {
		uint32_t next = i + 1 < path->length ? path->cell[i + 1] :
						       NOWHERE;

		word_store(tx, path->cell[i], cell_word(path->cell[0], next));
	}
	return 0;
}

/* Fills in the rest of a path from its first cell. */
static int follow_path(store_tx *tx, void *arg)
{
	struct path *path = arg;
	uint32_t first = path->cell[0], cell = first;

	attempt();
	path->good = false;
	for (path->length = 0; !path->good && path->length < CELLS;) {
		uint64_t word = word_load(tx, cell);
		uint32_t next = word;

		path->cell[path->length++] = cell;
		if (word != cell_word(first, next) ||
		    (next != NOWHERE && !are_neighbours(cell, next)))
			break;
		path->good = next == NOWHERE;
		cell = next;
	}
	return 0;
}

static int rip_up_path(store_tx *tx, void *arg)
{
	struct path *path = arg;

	follow_path(tx, path);
	for (uint32_t i = 0; i < path->length; i++)
		word_store(tx, path->cell[i], 0);
	return 0;
}

/* An operation is one path laid. Ends that cannot be joined are picked anew. */
static void labyrinth_run(struct bench_worker *worker, uint64_t operations)
{
	struct path path;

	while (operations--) {
		uint64_t *kept = &worker->seen[worker->tally[2]++ % KEPT_PATHS];
		uint32_t from, to;

		if (*kept) {
			path.cell[0] = *kept - 1;
			ATOMIC(WRITES, rip_up_path, &path);
			if (!path.good)
				bench_wrong("one path has cut another");
			worker->tally[0] -= path.length;
			worker->tally[1]--;
		}
		for (path.good = false; !path.good;) {
			from = bench_below(&worker->dice, CELLS);
			to = bench_below(&worker->dice, CELLS);
			if (find_path(from, to, &path))
				ATOMIC(WRITES, claim_path, &path);
		}
		*kept = from + 1;
		worker->tally[0] += path.length;
		worker->tally[1]++;
	}
}

static void labyrinth_check(unsigned size, const uint64_t *tally)
{
	uint64_t taken = 0, joined = 0, paths = 0;
	struct path path;

	(void)size;
	for (uint32_t i = 0; i < CELLS; i++) {
		taken += !!word_peek(i);
		path.cell[0] = i;
		ATOMIC(READS, follow_path, &path);
		paths += path.good;
		joined += path.good ? path.length : 0;
	}
	if (taken != tally[0] || joined != taken || paths != tally[1])
		bench_wrong("the grid does not match the paths");
}
