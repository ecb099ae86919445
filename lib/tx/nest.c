// SPDX-License-Identifier: MIT
/*
 * Closed nesting. A nested body shares its parent's logs. Undoing it drops the
 * records that it added and restores those that it changed. Its reads stay,
 * since the parent goes on from what the body found.
 */
#include "tx.h"

/* While bodies are nested, a record's padding is the level that saved it. */
#define SAVED_AT(record) ((record)->pad[0])

/* Comes before a change to an existing record. */
int txm_save_write(struct txm_tx *tx, struct txmem_write *write)
{
	struct txm_undo_log *undo = &tx->undo;
	u32 number = write - tx->writes.records;

	if (number >= undo->floor || SAVED_AT(write) == undo->depth)
		return 0;
	if (undo->count == undo->room) {
		size_t room = undo->room ? 2 * undo->room : 16;
		struct txm_undo *entries =
			reallocarray(undo->entries, room, sizeof(*entries));

		if (!entries)
			return -ENOMEM;
		undo->entries = entries;
		undo->room = room;
	}
	undo->entries[undo->count++] = (struct txm_undo){ *write, number };
	SAVED_AT(write) = undo->depth;
	return 0;
}

struct txm_level {
	struct txm_tx *tx;
	txm_jump_buffer *jump; /* the parent's */
	const struct txm_level *parent; /* likewise */
	u32 floor; /* likewise */
	const struct txm_level *outer; /* the thread's, of any transaction */
	size_t saved; /* entries in the undo log before it began */
	bool keep;
};

/* Hands the parent those entries that it would have had to save itself. */
static void merge(struct txm_tx *tx, const struct txm_level *level)
{
	struct txm_undo_log *undo = &tx->undo;
	size_t kept = level->saved;

	for (size_t i = kept; i < undo->count; i++) {
		const struct txm_undo *entry = &undo->entries[i];
		bool needed = entry->number < level->floor &&
			      SAVED_AT(&entry->record) != undo->depth;

		SAVED_AT(&tx->writes.records[entry->number]) =
			needed ? undo->depth : SAVED_AT(&entry->record);
		if (needed)
			undo->entries[kept++] = *entry;
		txm_step(tx, i);
	}
	undo->count = kept;
}

static void restore(struct txm_tx *tx, const struct txm_level *level)
{
	struct txm_undo_log *undo = &tx->undo;

	while (undo->count > level->saved) {
		const struct txm_undo *entry = &undo->entries[--undo->count];

		tx->writes.records[entry->number] = entry->record;
		txm_step(tx, undo->count);
	}
	txm_drop_writes(tx, undo->floor);
}

/* Also runs if an exception leaves the body. */
static void leave(const struct txm_level *level)
{
	struct txm_tx *tx = level->tx;

	tx->undo.depth--;
	if (level->keep)
		merge(tx, level);
	else
		restore(tx, level);
	tx->undo.floor = level->floor;
	tx->jump = level->jump;
	tx->level = level->parent;
	if (!txm_has_moved(tx))
		txm_self.level = level->outer;
}

/* Jumps out of @tx's body, undoing other transactions' levels on the way. */
void txm_leave_body(struct txm_tx *tx)
{
	while (!txm_has_moved(tx) && txm_self.level != tx->level)
		leave(txm_self.level);
	txm_jump(*tx->jump);
}

static int run_level(struct txm_tx *tx, int (*body)(struct txm_tx *, void *),
		     void *arg)
{
	struct txm_level level __attribute__((__cleanup__(leave))) = {
		.tx = tx,
		.jump = tx->jump,
		.parent = tx->level,
		.outer = txm_self.level,
		.floor = tx->undo.floor,
		.saved = tx->undo.count,
	};
	txm_jump_buffer jump;
	int result;

	tx->unusual = true;
	tx->undo.depth++;
	tx->undo.floor = tx->writes.count;
	/* cppcheck-suppress autoVariables ; leave() puts the old one back */
	tx->jump = &jump;
	/* cppcheck-suppress autoVariables ; leave() takes it back */
	tx->level = &level;
	txm_self.level = &level;
	result = txm_run_body(tx, body, arg) ?: tx->error;
	level.keep = !result;
	return result;
}

static void revive(struct txm_tx *tx)
{
	tx->error = 0;
	txm_refresh_size(tx);
}

/* Leaves a retry pending, for the caller to see to. */
static int nest(struct txm_tx *tx, int (*body)(struct txm_tx *, void *),
		void *arg)
{
	int result;

	if (tx->error)
		return tx->error;
	if (txm_has_moved(tx))
		return txm_fail(tx, txm_not_mine());
	if (!body || tx->undo.depth == UINT8_MAX)
		return txm_fail(tx, body ? -ELOOP : -EINVAL);
	result = run_level(tx, body, arg);
	if (txm_has_moved(tx))
		return txm_fail(tx, txm_not_mine());
	txm_self.first_error = tx->error;
	if (tx->error == -EAGAIN || tx->error == TXM_RETRYING || !tx->region)
		return tx->error;
	if (tx->error)
		revive(tx);
	return result;
}

/* With no body to return to, a retry waits here. */
static int finish(struct txm_tx *tx, int result)
{
	if (tx->error == TXM_RETRYING && !tx->jump)
		return txm_await_change(tx);
	return result;
}

int txm_nested(struct txm_tx *tx, int (*body)(struct txm_tx *tx, void *arg),
	       void *arg)
{
	return tx->error ?: finish(tx, nest(tx, body, arg));
}

int txm_or_else(struct txm_tx *tx, int (*first)(struct txm_tx *tx, void *arg),
		void *first_arg, int (*second)(struct txm_tx *tx, void *arg),
		void *second_arg)
{
	int result;

	if (tx->error)
		return tx->error;
	result = nest(tx, first, first_arg);
	if (tx->error == TXM_RETRYING) {
		revive(tx);
		result = nest(tx, second, second_arg);
	}
	return finish(tx, result);
}
