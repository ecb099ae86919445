// SPDX-License-Identifier: GPL-2.0
/*
 * The heap and the containers, in a region that a peer has scribbled on. Each call
 * must return, and until the first scribble the heap must verify.
 */
#include <errno.h>

#include "fuzz.h"
#include "selftests/common/forms.h"

#define CAPACITY (1 << 20)
#define WORDS (CAPACITY / 8)
#define KEYS 120

static struct txm_region *region;
static txm_ref maps[2]; /* of either form */
static txm_ref tree, queue, cache, object;

/* A sound heap, and which of its words are in use. */
static uint64_t image[WORDS], image_size;
static uint32_t used[WORDS], nr_used;

static char bytes[5000];

enum operation {
	MAP_PUT,
	TREE_PUT,
	PUSH,
	ALLOC,
	CACHE_PUT,
	CACHE_GET,
	CACHE_CHANGE,
	CACHE_SCAN,
	CACHE_CLEAR,
	MAP_GET,
	MAP_DELETE,
	MAP_SCAN,
	TREE_GET,
	TREE_DELETE,
	TREE_SCAN,
	CURSOR,
	RANGE,
	WHOLE,
	POP,
	FREE,
	COUNT,
	NAMES,
	DESTROY,
	CONVERT,
	SCRIBBLE,
};

struct call {
	enum operation operation;
	unsigned int key;
	size_t size;
};

static int visit(struct txm_tx *tx, const void *key, size_t key_size,
		 struct txm_value value, void *unused)
{
	(void)key, (void)key_size, (void)unused;
	return txm_read(tx, bytes, value.at, value.size % sizeof(bytes));
}

static int visit_cached(struct txm_tx *tx, const void *key, size_t key_size,
			size_t size, uint64_t ttl_ms, void *unused)
{
	(void)ttl_ms, (void)unused;
	return size % 2 ? txm_cache_delete(tx, cache, key, key_size) : 0;
}

static int visit_name(const char *name, txm_ref ref, void *unused)
{
	(void)ref, (void)unused;
	return strlen(name) > TXM_MAX_KEY;
}

static int open_all(struct txm_tx *tx, void *unused)
{
	(void)unused;
	test_make_map(tx, "map1", 1, &maps[0]);
	test_make_map(tx, "map2", 2, &maps[1]);
	txm_tree_open(tx, "tree", TXM_CREATE, &tree);
	txm_cache_open(tx, "cache", TXM_CREATE, 32 << 10, &cache);
	return txm_queue_open(tx, "queue", TXM_CREATE, 0, &queue);
}

/* Its effects are undone, since later calls need the containers. */
static int destroy_all(struct txm_tx *tx)
{
	txm_map_destroy(tx, maps[0]);
	txm_map_destroy(tx, maps[1]);
	txm_tree_destroy(tx, tree);
	txm_cache_destroy(tx, cache);
	return txm_queue_destroy(tx, queue) ?: -ECANCELED;
}

static int move_cursor(struct txm_tx *tx, const char *key, size_t moves)
{
	struct txm_cursor at;
	int err = txm_tree_seek(tx, tree, moves % 4, key, strlen(key), &at);

	for (; !err && (moves /= 4);)
		err = moves % 4 == 0 ? txm_cursor_delete(tx, &at) :
		      moves % 4 == 1 ? txm_cursor_prev(tx, &at) :
				       txm_cursor_next(tx, &at);
	return err;
}

static int use_range(struct txm_tx *tx, char *key, size_t length, size_t size)
{
	if (size % 4 == 0)
		return txm_tree_scan_reverse(tx, tree, NULL, 0, key, length,
					     visit, NULL);
	if (size % 4 == 1)
		return txm_tree_delete_range(tx, tree, key, length - 1, key,
					     length, NULL);
	return (size % 2 ? txm_tree_pop_first : txm_tree_pop_last)(
		tx, tree, key, &length, bytes, &size, TXM_NOW);
}

/* The clearing is undone, since later calls need the items. */
static int go_over(struct txm_tx *tx, const struct call *call)
{
	txm_ref map = maps[call->key / 4 % 2];
	txm_ref any = (txm_ref[]){ map, tree, queue, cache }[call->key % 4];
	uint64_t out;

	if (call->size % 4 == 0)
		return txm_map_scan_from(tx, map, (uint64_t)call->key << 24, 9,
					 visit, NULL, &out);
	if (call->size % 4 == 1)
		return txm_queue_scan(tx, queue, visit, NULL);
	if (call->size % 4 == 2)
		return txm_size_of(tx, any, &out);
	return txm_clear(tx, any) ?: -ECANCELED;
}

static int operate(struct txm_tx *tx, void *arg)
{
	const struct call *call = arg;
	txm_ref map = maps[call->key / 4 % 2];
	size_t size = call->size;
	struct txm_cache_stats stats;
	uint64_t count;
	char key[80];
	size_t length = sprintf(key, "%*u", call->key % 3 * 30, call->key);

	switch (call->operation) {
	case MAP_PUT:
		return txm_map_put(tx, map, key, length, bytes, size);
	case TREE_PUT:
		return txm_tree_put(tx, tree, key, length, bytes, size);
	case PUSH:
		return txm_queue_push(tx, queue, bytes, size, TXM_NOW);
	case ALLOC:
		return txm_alloc(tx, size * call->key, &object);
	case CACHE_PUT:
		return txm_cache_put(tx, cache, key, length, bytes, size,
				     size % 3);
	case CACHE_GET:
		return txm_cache_get(tx, cache, key, length, bytes, &size);
	case CACHE_CHANGE:
		if (size % 3 == 0)
			return txm_cache_delete(tx, cache, key, length);
		if (size % 3 == 1)
			return txm_cache_touch(tx, cache, key, length, size);
		return txm_cache_increment(tx, cache, key, length, 1, 0, NULL);
	case CACHE_SCAN:
		return txm_cache_scan(tx, cache, visit_cached, NULL);
	case CACHE_CLEAR:
		return txm_cache_clear(tx, cache);
	case MAP_GET:
		return txm_map_get(tx, map, key, length, bytes, &size);
	case MAP_DELETE:
		return txm_map_delete(tx, map, key, length);
	case MAP_SCAN:
		return txm_map_scan(tx, map, visit, NULL);
	case TREE_GET:
		return txm_tree_get(tx, tree, key, length, bytes, &size);
	case TREE_DELETE:
		return txm_tree_delete(tx, tree, key, length);
	case TREE_SCAN:
		return txm_tree_scan(tx, tree, key, length, NULL, 0, visit,
				     NULL);
	case CURSOR:
		return move_cursor(tx, key, size);
	case RANGE:
		return use_range(tx, key, length, size);
	case WHOLE:
		return go_over(tx, call);
	case POP:
		return txm_queue_pop(tx, queue, bytes, &size, TXM_NOW);
	case FREE:
		return txm_free(tx, object);
	case COUNT:
		txm_map_count(tx, map, &count);
		txm_tree_count(tx, tree, &count);
		txm_cache_stats(tx, cache, &stats);
		return txm_queue_count(tx, queue, &count);
	case NAMES:
		return txm_name_scan(tx, visit_name, NULL);
	default:
		return destroy_all(tx);
	}
}

/* With few keys, only a map that has shelves has its entries moved. */
static int shelve(struct txm_tx *tx, void *unused)
{
	(void)unused;
	txm_put_word(tx, maps[0], MAP_MAGIC_2 ^ maps[0]);
	return txm_map_add_shelves(tx, maps[0]);
}

static int convert(void)
{
	return txm_atomic(region, 0, shelve, NULL) ?:
		       txm_map_convert(region, maps[0]);
}

static void make_image(void)
{
	const struct txm_options options = { .capacity = CAPACITY };
	struct txm_info info;

	CHECK(!txm_open(NULL, TXM_LOCAL, &options, &region));
	CHECK(!txm_atomic(region, 0, open_all, NULL));
	for (unsigned int i = 0; i < 5 * KEYS; i++) {
		struct call call = { i % 5, i / 5,
				     i % 5 == ALLOC ? 1 : i % 90 };

		CHECK(!txm_atomic(region, 0, operate, &call));
	}
	CHECK(!txm_info(region, &info));
	image_size = info.size;
	memcpy(image, txm_root(region), image_size);
	txm_close(region);
	for (uint32_t i = 0; i < image_size / 8; i++)
		if (image[i])
			used[nr_used++] = i;
}

/* A local region is plain memory, so this stands for a writer's commit. */
static void scribble(struct input *in)
{
	uint64_t *words = (uint64_t *)txm_root(region);
	unsigned int form = take(in, 1);
	uint64_t *word = &words[(used[take(in, 2) % nr_used] + form / 64) %
				(image_size / 8)];

	if (form % 4 == 0)
		*word = take(in, 8);
	else if (form % 4 == 1)
		*word ^= 1ULL << take(in, 1) % 64;
	else if (form % 4 == 2)
		*word = words[used[take(in, 2) % nr_used]];
	else
		*word += (uint64_t)(int8_t)take(in, 1) << form / 4 % 16 * 3;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct txm_options options = { .capacity = CAPACITY };
	struct input in = { data, size };
	struct txm_report report;
	int sound = 1, err;

	if (!image_size)
		make_image();
	options.size = image_size;
	CHECK(!txm_open(NULL, TXM_LOCAL, &options, &region));
	memcpy((void *)txm_root(region), image, image_size);
	object = 0;
	while (in.size) {
		struct call call = { .operation =
					     take(&in, 1) % (SCRIBBLE + 5) };

		if (call.operation >= SCRIBBLE) {
			scribble(&in);
			sound = 0;
			continue;
		}
		call.key = take(&in, 1);
		call.size = take(&in, 2) % sizeof(bytes);
		err = call.operation == CONVERT ?
			      convert() :
			      txm_atomic(region, 0, operate, &call);
		CHECK(!sound || err != -EUCLEAN);
		if (call.operation == FREE || err)
			object = 0;
	}
	err = txm_verify(region, &report);
	CHECK(!err || (!sound && err == -EUCLEAN && report.problem[0]));
	txm_close(region);
	return 0;
}
