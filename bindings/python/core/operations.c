// SPDX-License-Identifier: MIT
/* What each call does to each kind of container. Nothing here touches an object. */
#include "container.h"

#define KEY(call) (call)->ref, (call)->key.data, (call)->key.size
#define VALUE(call) (call)->value.data, (call)->value.size

int op_open(struct txm_tx *Py_UNUSED(tx), struct call *Py_UNUSED(call))
{
	return 0;
}

typedef int get_call(struct txm_tx *tx, txm_ref ref, const void *key,
		     size_t key_size, void *value, size_t *size);

static int fetch(struct txm_tx *tx, struct call *call, get_call *get)
{
	struct buffer *value = &call->value;

	for (;;) {
		size_t size = value->room;
		int err = get(tx, KEY(call), value->data, &size);

		value->size = err ? 0 : size;
		if (err != -ERANGE)
			return err;
		if (!buffer_reserve(value, size))
			return NO_MEMORY;
	}
}

int op_get(struct txm_tx *tx, struct call *call)
{
	switch (call->container->type) {
	case TXM_MAP:
		return fetch(tx, call, txm_map_get);
	case TXM_TREE:
		return fetch(tx, call, txm_tree_get);
	default:
		return fetch(tx, call, txm_cache_get);
	}
}

int op_peek(struct txm_tx *tx, struct call *call)
{
	return call->container->type == TXM_CACHE ?
		       fetch(tx, call, txm_cache_peek) :
		       op_get(tx, call);
}

int op_ttl(struct txm_tx *tx, struct call *call)
{
	return txm_cache_ttl(tx, KEY(call), &call->number);
}

int op_contains(struct txm_tx *tx, struct call *call)
{
	struct txm_value value;

	switch (call->container->type) {
	case TXM_MAP:
		return txm_map_find(tx, KEY(call), &value);
	case TXM_TREE:
		return txm_tree_find(tx, KEY(call), &value);
	default:
		return op_ttl(tx, call);
	}
}

static int check_neighbour(struct txm_tx *tx, struct call *call,
			   enum txm_side side)
{
	const struct buffer *key = &call->key;
	struct txm_cursor cursor;
	int err = txm_tree_seek(tx, call->ref, side, key->data, key->size,
				&cursor);

	if (err)
		return err == -ENOENT ? 0 : err;
	return are_comparable((struct input){ key->data,
					      key->data + key->size },
			      (struct input){ cursor.key,
					      cursor.key + cursor.key_size }) ?
		       0 :
		       NO_ORDER;
}

/* If the stored keys have an order, one that fits its neighbours fits them all. */
int op_check_order(struct txm_tx *tx, struct call *call)
{
	int err = call->container->raw ? 0 : op_contains(tx, call);

	if (err != -ENOENT)
		return err;
	return check_neighbour(tx, call, TXM_AFTER) ?:
		       check_neighbour(tx, call, TXM_BEFORE);
}

int op_put(struct txm_tx *tx, struct call *call)
{
	switch (call->container->type) {
	case TXM_MAP:
		return txm_map_put(tx, KEY(call), VALUE(call));
	case TXM_TREE:
		return op_check_order(tx, call) ?:
			       txm_tree_put(tx, KEY(call), VALUE(call));
	default:
		return txm_cache_put(tx, KEY(call), VALUE(call), call->number);
	}
}

int op_add(struct txm_tx *tx, struct call *call)
{
	return txm_cache_add(tx, KEY(call), VALUE(call), call->number);
}

int op_replace(struct txm_tx *tx, struct call *call)
{
	return txm_cache_replace(tx, KEY(call), VALUE(call));
}

int op_touch(struct txm_tx *tx, struct call *call)
{
	return txm_cache_touch(tx, KEY(call), call->number);
}

int op_delete(struct txm_tx *tx, struct call *call)
{
	switch (call->container->type) {
	case TXM_MAP:
		return txm_map_delete(tx, KEY(call));
	case TXM_TREE:
		return txm_tree_delete(tx, KEY(call));
	default:
		return txm_cache_delete(tx, KEY(call));
	}
}

static int count_key(struct txm_tx *Py_UNUSED(tx), const void *Py_UNUSED(key),
		     size_t Py_UNUSED(key_size), size_t Py_UNUSED(size),
		     uint64_t Py_UNUSED(ttl_ms), void *count)
{
	if (++*(uint64_t *)count == LONG_SCAN)
		give_way();
	return 0;
}

int op_count(struct txm_tx *tx, struct call *call)
{
	switch (call->container->type) {
	case TXM_MAP:
		return txm_map_count(tx, call->ref, &call->number);
	case TXM_TREE:
		return txm_tree_count(tx, call->ref, &call->number);
	default:
		/* The cache's own count has keys in it that have expired. */
		call->number = 0;
		return txm_cache_scan(tx, call->ref, count_key, &call->number);
	}
}

int op_clear(struct txm_tx *tx, struct call *call)
{
	give_way();
	return txm_clear(tx, call->ref);
}

int op_push(struct txm_tx *tx, struct call *call)
{
	return txm_queue_push(tx, call->ref, VALUE(call), TXM_NOW);
}

static int pop_now(struct txm_tx *tx, txm_ref queue, const void *Py_UNUSED(key),
		   size_t Py_UNUSED(key_size), void *value, size_t *size)
{
	return txm_queue_pop(tx, queue, value, size, TXM_NOW);
}

int op_pop(struct txm_tx *tx, struct call *call)
{
	return fetch(tx, call, pop_now);
}

int op_queue_stats(struct txm_tx *tx, struct call *call)
{
	return txm_queue_stats(tx, call->ref, call->more);
}

int op_cache_stats(struct txm_tx *tx, struct call *call)
{
	return txm_cache_stats(tx, call->ref, call->more);
}
