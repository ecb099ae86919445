// SPDX-License-Identifier: GPL-2.0
/*
 * Built with each release's library, this writes to standard output a dump of
 * what abi/dump_v1_test.c expects. So it may use only what release 0.1.0 has.
 */
#include <err.h>
#include <stdio.h>
#include <string.h>
#include <txmem.h>

#include "selftests/abi/dump_v1.h"

typedef int putter(struct txm_tx *, txm_ref, const void *, size_t, const void *,
		   size_t);
typedef int deleter(struct txm_tx *, txm_ref, const void *, size_t);

static void check(int err)
{
	if (err)
		errx(1, "%s", txm_strerror(err));
}

static txm_ref add_object(struct txm_tx *tx, struct txm_region *region,
			  const char *name, size_t size, const char *ending)
{
	size_t length = strlen(ending) + 1;
	const char *object;
	txm_ref ref;

	check(txm_alloc(tx, size, &ref));
	object = txm_ptr(region, ref);
	check(txm_write(tx, object + size - length, ending, length));
	check(txm_name_set(tx, name, ref));
	return ref;
}

static void add_items(struct txm_tx *tx, txm_ref container, putter *put,
		      deleter *delete)
{
	char key[16], bytes[LONG_VALUE];

	for (unsigned int i = 0; i < 2 * KEYS; i++) {
		uint64_t value = i * i;

		check(put(tx, container, key, sprintf(key, KEY_FORMAT, i),
			  &value, sizeof(value)));
	}
	for (unsigned int i = KEYS; i < 2 * KEYS; i++)
		check(delete (tx, container, key, sprintf(key, KEY_FORMAT, i)));
	memset(bytes, 'x', sizeof(bytes));
	check(put(tx, container, "long", 4, bytes, sizeof(bytes)));
}

static void add_containers(struct txm_tx *tx)
{
	uint64_t value;
	size_t size = sizeof(value);
	txm_ref ref;

	check(txm_map_open(tx, "map", TXM_CREATE, &ref));
	add_items(tx, ref, txm_map_put, txm_map_delete);
	check(txm_tree_open(tx, "tree", TXM_CREATE, &ref));
	add_items(tx, ref, txm_tree_put, txm_tree_delete);
	check(txm_queue_open(tx, "queue", TXM_CREATE, QUEUE_LIMIT, &ref));
	for (value = 0; value < QUEUE_LIMIT; value++)
		check(txm_queue_push(tx, ref, &value, size, TXM_NOW));
	for (int i = 0; i < QUEUE_HEAD; i++)
		check(txm_queue_pop(tx, ref, &value, &size, TXM_NOW));
}

static int fill(struct txm_tx *tx, void *region)
{
	const uint64_t *root = txm_root(region);

	txm_store(tx, &root[0], FIRST_WORD);
	txm_store(tx, &root[1], add_object(tx, region, "small", 6, "hello"));
	add_object(tx, region, "large", LARGE_OBJECT, "end");
	add_containers(tx);
	return txm_store(tx, &root[ROOT_WORDS - 1], UINT64_MAX);
}

int main(void)
{
	const struct txm_options options = { .engine = "tl2",
					     .capacity = CAPACITY,
					     .deadline_ms = DEADLINE_MS };
	struct txm_region *region;

	check(txm_open(NULL, TXM_LOCAL, &options, &region));
	check(txm_atomic(region, 0, fill, region));
	check(txm_dump(region, 1, NULL, NULL));
	txm_close(region);
	return 0;
}
