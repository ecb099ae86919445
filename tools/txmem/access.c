// SPDX-License-Identifier: MIT
/* Reaching the items of a container, whatever its kind. */
#include "store.h"

const char *const type_names[] = {
	[TXM_OBJECT] = "object", [TXM_MAP] = "map",	[TXM_TREE] = "tree",
	[TXM_QUEUE] = "queue",	 [TXM_CACHE] = "cache",
};

static int identify(struct txm_tx *tx, void *arg)
{
	struct target *target = arg;

	return txm_name_get(tx, target->name, &target->ref) ?:
		       txm_type_of(tx, target->ref, &target->type);
}

int store_open(struct txm_tx *tx, struct target *target, unsigned int flags)
{
	int err;

	if (target->name) {
		/* An older library frees an object and leaves its name. */
		err = txm_nested(tx, identify, target);
		if (!err)
			return target->type == TXM_OBJECT ? NO_CONTAINER : 0;
		if (err != -ENOENT && err != -EBADR)
			return err;
		if (strcmp(target->name, STORE_NAME))
			return NO_CONTAINER;
	}
	target->type = TXM_TREE;
	return txm_tree_open(tx, STORE_NAME, flags, &target->ref);
}

int store_atomic(struct txm_region *region, unsigned int flags,
		 int (*body)(struct txm_tx *tx, void *arg), void *arg)
{
	int err = txm_atomic(region, flags, body, arg);

	if (flags == TXM_TX_SNAPSHOT &&
	    (err == -ETIME || err == -EACCES || err == -ENOMEM ||
	     err == -ENOSPC || err == -EDQUOT || err == -EMFILE ||
	     err == -ENFILE || err == -EUSERS))
		return txm_atomic(region, TXM_TX_READONLY, body, arg);
	return err;
}

int store_run(struct txm_region *region, const char *name,
	      const struct target *target, unsigned int flags,
	      int (*body)(struct txm_tx *tx, void *arg), void *arg)
{
	static const char *const refusals[] = {
		[HAS_NO_KEYS] = "has no keys: use push, pop or scan",
		[NOT_A_QUEUE] = "push is for queues: use put",
		[NOT_A_CACHE] = "--ttl is for caches",
		[NOT_A_TREE] = "--last is for trees",
		[NOT_A_MAP] = "only hash maps have forms",
	};
	int err = store_atomic(region, flags, body, arg);

	if (!err || err == -ENOENT || err == -ETIMEDOUT)
		return err;
	if (err < 0)
		exit(transaction_failure(name, err));
	if (err != NO_CONTAINER) {
		complain("%s: '%s' is a %s, and %s", name,
			 target->name ?: STORE_NAME, type_names[target->type],
			 refusals[err]);
		exit(EXIT_USAGE);
	}
	complain(
		"%s: no container is named '%s' ('txmem containers' lists them, and 'txmem make' makes one)",
		name, target->name);
	exit(EXIT_TROUBLE);
}

/* A look from outside does not count as a hit. */
static int get_cached(struct txm_tx *tx, txm_ref cache, struct bytes key,
		      struct bytes *value)
{
	size_t size = 0;
	int err = txm_cache_peek(tx, cache, key.at, key.size, NULL, &size);

	*value = make_bytes(err == -ERANGE ? size : 0);
	return err != -ERANGE ? err :
				txm_cache_peek(tx, cache, key.at, key.size,
					       value->at, &size);
}

int store_get(struct txm_tx *tx, const struct target *target, struct bytes key,
	      struct bytes *value)
{
	struct txm_value found = { 0 };
	int err = HAS_NO_KEYS;

	if (target->type == TXM_CACHE)
		return get_cached(tx, target->ref, key, value);
	if (target->type != TXM_QUEUE)
		err = (target->type == TXM_MAP ? txm_map_find : txm_tree_find)(
			tx, target->ref, key.at, key.size, &found);
	*value = make_bytes(found.size);
	return err ?: txm_read(tx, value->at, found.at, found.size);
}

int store_put(struct txm_tx *tx, const struct target *target,
	      const struct pair *pair)
{
	struct bytes key = pair->key, value = pair->value;

	if (target->type == TXM_QUEUE)
		return HAS_NO_KEYS;
	if (target->type == TXM_CACHE)
		return txm_cache_put(tx, target->ref, key.at, key.size,
				     value.at, value.size, pair->ttl_ms);
	if (pair->ttl_ms)
		return NOT_A_CACHE;
	return (target->type == TXM_MAP ? txm_map_put : txm_tree_put)(
		tx, target->ref, key.at, key.size, value.at, value.size);
}

int store_delete(struct txm_tx *tx, const struct target *target,
		 struct bytes key)
{
	if (target->type == TXM_QUEUE)
		return HAS_NO_KEYS;
	if (target->type == TXM_CACHE)
		return txm_cache_delete(tx, target->ref, key.at, key.size);
	return (target->type == TXM_MAP ? txm_map_delete : txm_tree_delete)(
		tx, target->ref, key.at, key.size);
}

/* What a visitor returns when the listing needs no more. */
#define ENOUGH 100

static struct pair *add_pair(struct listing *listing, const void *key,
			     size_t key_size)
{
	struct pair *pair;

	if (!(listing->count & (listing->count - 1)))
		listing->pairs = must_realloc(
			listing->pairs, 2 * listing->count, sizeof(*pair));
	pair = &listing->pairs[listing->count++];
	*pair = (struct pair){ .key = make_bytes(key_size) };
	memcpy(pair->key.at, key, key_size);
	return pair;
}

static void keep_first(struct listing *listing, size_t count)
{
	while (listing->count > count) {
		free(listing->pairs[--listing->count].key.at);
		free(listing->pairs[listing->count].value.at);
	}
}

void store_unlist(struct listing *listing)
{
	keep_first(listing, 0);
	free(listing->pairs);
	listing->pairs = NULL;
}

static bool is_wanted(const struct listing *listing, const void *key,
		      size_t key_size)
{
	struct bytes prefix = listing->prefix;

	return !prefix.size || (key_size >= prefix.size &&
				!memcmp(key, prefix.at, prefix.size));
}

/* Whether a scan meets the items in the order in which they are wanted. */
static bool comes_in_order(const struct listing *listing)
{
	return listing->in.type == TXM_TREE ||
	       (listing->in.type == TXM_QUEUE ? !listing->reverse :
						listing->any);
}

static int has_enough(const struct listing *listing)
{
	return listing->limit && listing->count == listing->limit &&
			       comes_in_order(listing) ?
		       ENOUGH :
		       0;
}

static int copy_item(struct txm_tx *tx, const void *key, size_t key_size,
		     struct txm_value value, void *arg)
{
	struct listing *listing = arg;
	struct pair *pair;

	if (!is_wanted(listing, key, key_size))
		return 0;
	pair = add_pair(listing, key, key_size);
	pair->value = make_bytes(value.size);
	return txm_read(tx, pair->value.at, value.at, value.size) ?:
		       has_enough(listing);
}

/* It is no error if the key is not there: in a cache, it may just have expired. */
static int look_up(struct txm_tx *tx, struct listing *listing, const void *key,
		   size_t key_size)
{
	struct pair *pair = add_pair(listing, key, key_size);
	int err = store_get(tx, &listing->in, pair->key, &pair->value);

	if (!err && listing->in.type == TXM_CACHE)
		err = txm_cache_ttl(tx, listing->in.ref, key, key_size,
				    &pair->ttl_ms);
	if (err != -ENOENT)
		return err;
	keep_first(listing, listing->count - 1);
	return 0;
}

static int copy_cached(struct txm_tx *tx, const void *key, size_t key_size,
		       size_t size, uint64_t ttl_ms, void *listing)
{
	(void)size;
	(void)ttl_ms;
	if (!is_wanted(listing, key, key_size))
		return 0;
	return look_up(tx, listing, key, key_size) ?: has_enough(listing);
}

static int scan(struct txm_tx *tx, struct listing *listing)
{
	struct bytes prefix = listing->prefix;
	txm_ref ref = listing->in.ref;

	switch (listing->in.type) {
	case TXM_MAP:
		return txm_map_scan(tx, ref, copy_item, listing);
	case TXM_CACHE:
		return txm_cache_scan(tx, ref, copy_cached, listing);
	case TXM_QUEUE:
		return prefix.size ?
			       HAS_NO_KEYS :
			       txm_queue_scan(tx, ref, copy_item, listing);
	default:
		return (listing->reverse ? txm_tree_scan_prefix_reverse :
					   txm_tree_scan_prefix)(
			tx, ref, prefix.at, prefix.size, copy_item, listing);
	}
}

static int compare_pairs(const void *a, const void *b)
{
	return bytes_compare(((const struct pair *)a)->key,
			     ((const struct pair *)b)->key);
}

static void put_in_order(struct listing *listing)
{
	struct pair *pairs = listing->pairs;
	size_t count = listing->count;

	if (listing->in.type != TXM_QUEUE)
		qsort(pairs, count, sizeof(*pairs), compare_pairs);
	for (size_t i = 0; listing->reverse && i < count / 2; i++) {
		struct pair other = pairs[count - 1 - i];

		pairs[count - 1 - i] = pairs[i];
		pairs[i] = other;
	}
	if (listing->limit && listing->limit < count)
		keep_first(listing, listing->limit);
}

int store_list(struct txm_tx *tx, void *arg)
{
	struct listing *listing = arg;
	int err;

	store_unlist(listing);
	err = store_open(tx, &listing->in, 0);
	if (err)
		return err == -ENOENT ? 0 : err;
	if (listing->key.at)
		return look_up(tx, listing, listing->key.at, listing->key.size);
	err = scan(tx, listing);
	if (!err && listing->count && !comes_in_order(listing))
		put_in_order(listing);
	return err == ENOUGH ? 0 : err;
}
