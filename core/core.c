// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Operations on a region that do not depend on its engine or its home. */
#include "request.h"

/* The default comes first. */
static const struct txm_engine *const engines[] = {
	&txm_tl2_extend_engine, &txm_tl2_engine,      &txm_tl2_rcad_engine,
	&txm_lp_engine,		&txm_of_rw_engine,    &txm_of_weak_engine,
	&txm_mv_dap_engine,	&txm_deferred_engine, &txm_sva_engine,
	&txm_sva_early_engine,
};

/* The default if @name is empty, and NULL if there is none of that name. */
const struct txm_engine *txm_find_engine(const char *name)
{
	size_t i;

	if (!name[0])
		return engines[0];
	for (i = 0; i < ARRAY_SIZE(engines); i++)
		if (!strncmp(name, engines[i]->name, TXMEM_ENGINE_NAME_SIZE))
			return engines[i];
	return NULL;
}

static bool is_padded(const char *name)
{
	size_t i = strnlen(name, TXMEM_ENGINE_NAME_SIZE - 1);

	for (; i < TXMEM_ENGINE_NAME_SIZE; i++)
		if (name[i])
			return false;
	return true;
}

/* @size must not exceed TXMEM_MAX_CAPACITY, so this cannot overflow. */
static u64 round_size(u64 size)
{
	return (size + TXMEM_SIZE_UNIT - 1) & ~(u64)(TXMEM_SIZE_UNIT - 1);
}

static u64 default_history(const struct txm_engine *engine, u64 capacity)
{
	if (!engine || !engine->snapshots)
		return TXMEM_DEFAULT_HISTORY;
	if (2 * capacity < TXMEM_LEAST_SNAPSHOT_HISTORY)
		return TXMEM_LEAST_SNAPSHOT_HISTORY;
	if (2 * capacity > TXMEM_MOST_SNAPSHOT_HISTORY)
		return TXMEM_MOST_SNAPSHOT_HISTORY;
	return 2 * capacity;
}

/* Checks @args, and rounds up its size and capacity. */
int txm_check_create(struct txmem_create *args)
{
	if (args->flags || args->pad || !is_padded(args->engine))
		return -EINVAL;
	if (args->capacity > TXMEM_MAX_CAPACITY)
		return -EFBIG;
	if (!args->root_size || args->root_size > args->size ||
	    args->size > args->capacity)
		return -EINVAL;
	if (!args->deadline_ns)
		args->deadline_ns = TXMEM_DEFAULT_DEADLINE_NS;
	if (args->deadline_ns < TXMEM_MIN_DEADLINE_NS ||
	    args->deadline_ns > TXMEM_MAX_DEADLINE_NS)
		return -EINVAL;
	if (!args->history)
		args->history = default_history(txm_find_engine(args->engine),
						args->capacity);
	if (args->history < TXMEM_MIN_HISTORY ||
	    args->history > TXMEM_MAX_HISTORY)
		return -EINVAL;
	if (!txm_find_engine(args->engine))
		return -EPROTONOSUPPORT;
	args->history = round_size(args->history);
	args->size = round_size(args->size);
	args->capacity = round_size(args->capacity);
	return 0;
}

/* Describes an empty region in a zeroed @header, from checked @args. */
void txm_core_init(struct txm_core *core, struct txmem_header *header,
		   const struct txmem_create *args)
{
	core->engine = txm_find_engine(args->engine);
	core->header = header;
	header->magic = TXMEM_MAGIC;
	header->layout = TXMEM_LAYOUT;
	memcpy(header->engine, core->engine->name,
	       strnlen(core->engine->name, TXMEM_ENGINE_NAME_SIZE - 1));
	header->capacity = args->capacity;
	header->root_size = args->root_size;
	header->deadline_ns = args->deadline_ns;
	if (core->engine->snapshots)
		header->history = args->history;
	if (core->engine->shape)
		core->engine->shape(header, args);
	port_lock_init(&core->engine_lock);
	port_lock_init(&core->snapshots.lock);
	port_lock_init(&core->watches.lock);
	port_lock_init(&core->holders.lock);
	port_lock_init(&core->line.lock);
}

/* Nobody is using @core any more, and it has no watches. */
void txm_core_destroy(struct txm_core *core)
{
	txm_holders_destroy(core);
}

/* Checks a new size against the capacity, and rounds it up. */
int txm_check_grow(const struct txm_core *core, u64 *size)
{
	if (*size > core->header->capacity)
		return -ENOSPC;
	*size = round_size(*size);
	return 0;
}

int txm_core_abort(struct txm_core *core, const struct txmem_abort *args)
{
	int err;

	if (args->flags & ~(TXMEM_ABORT_EXPLICIT | TXMEM_ABORT_EXPIRED))
		return -EINVAL;
	err = txm_holder_give_up(core, args->holder);
	if (!err)
		err = txm_holder_give_up(core, args->priority);
	if (err)
		return err;
	if (args->flags & TXMEM_ABORT_EXPLICIT) {
		txm_count(core, explicit_aborts, 1);
		trace_txmem_abort(core->id, "explicit", 1);
	}
	if (args->flags & TXMEM_ABORT_EXPIRED) {
		txm_count(core, expired_aborts, 1);
		trace_txmem_abort(core->id, "expired", 1);
	}
	txm_count_reported(core, args->read_aborts);
	return 0;
}

static int check_access(struct txm_core *core, struct txmem_access *args,
			u32 *list)
{
	u32 stripes = txm_size(core) >> TXMEM_STRIPE_SHIFT, i;

	if (args->pad[0] | args->pad[1] | args->pad[2])
		return -EINVAL;
	if (args->op < TXMEM_ACCESS_READ || args->op > TXMEM_ACCESS_SETTLE ||
	    !txm_masks_are_disjoint(args->adds, args->bytes))
		return -EINVAL;
	if (args->stripe >= stripes)
		return -ERANGE;
	args->stripe = port_index(args->stripe, stripes);
	for (i = 0; i < args->nr_stripes; i++) {
		if (list[i] >= stripes)
			return -ERANGE;
		list[i] = port_index(list[i], stripes);
		if (i && list[i] <= list[i - 1])
			return -EINVAL;
	}
	return core->engine->holding ? 0 : -EOPNOTSUPP;
}

/* @stripes is a copy of args->stripes. After -EINTR, repeat with @args as left. */
int txm_core_access(struct txm_core *core, struct txmem_access *args,
		    u32 *stripes)
{
	int err = check_access(core, args, stripes);
	struct txm_hold *holder;

	if (err)
		return err;
	if (args->op == TXMEM_ACCESS_RENEW) {
		err = txm_holder_enter(core, args->holder,
				       core->engine->holding, &holder);
		if (!err)
			txm_holder_leave(holder);
		return err;
	}
	/* One that holds something goes on, or priority would wait for it. */
	if (!args->holder)
		err = txm_pass_gate(core);
	return err ?: core->engine->access(core, args, stripes);
}

/* Fills in the counters. The caller knows the memory. */
void txm_core_stats(struct txm_core *core, struct txmem_stats *stats)
{
	u64 holders = txm_holders_count(core);
	u64 sums[TXM_COUNTERS] = { 0 };
	unsigned int i;

	for (i = 0; i < TXM_COUNTERS; i++)
		sums[i] = port_sum(&core->counters, i);
	memcpy(stats, sums, sizeof(*stats));
	stats->holders = holders + !!port_load(&core->snapshots.count);
	stats->watches = port_load(&core->watches.count);
}
