// SPDX-License-Identifier: MIT
/* What a version word means when it refers to a record. */
#include "direct.h"

static const struct direct_record *record_at(const struct direct *direct,
					     u64 word)
{
	u32 index = direct_record_in(word);

	return index < direct->max_records ? &direct->records[index] : NULL;
}

static u64 commit_of(const struct direct_record *record)
{
	u64 sequence = port_load(&record->sequence);

	return direct_name(sequence,
			   direct_slot_in(port_load(&record->keeper)));
}

/*
 * Finds the committed value of a stripe whose version word was @word, a
 * reference that the caller loaded with acquire order. Copies the bytes too,
 * unless @words is NULL. Stores nothing that is shared.
 *
 * Records are reused under their readers, so all that this loads is in doubt
 * until the last check. Returns -EAGAIN if the caller must load the word again.
 */
int direct_look(const struct direct *direct, u32 stripe, u64 word,
		struct direct_value *value, u64 *words)
{
	const struct direct_record *record = record_at(direct, word);
	const u64 *state, *data = direct_data(direct, stripe);
	u64 commit, phase;
	bool undecided;

	if (!record)
		return -EOVERFLOW;
	commit = commit_of(record);
	state = &direct_slot_of(direct, commit)->state;
	/* Pairs with the barrier before the commit point, and with the end. */
	phase = port_load_acquire(state);
	/* Pairs with leave_behind(): the bytes are final, and the clock is past. */
	*value = (struct direct_value){
		.word = word,
		.seen.stamp = port_load_acquire(&record->stamp),
	};
	undecided = !value->seen.stamp &&
		    phase != direct_state(commit, DIRECT_DECIDED);
	if (undecided) {
		if (phase == direct_state(commit, DIRECT_ACTIVE))
			value->rival = commit;
		else if (phase != direct_state(commit, DIRECT_ABORTED))
			return -EAGAIN;
		/* What a lock replaces is always committed. */
		value->word = value->seen.stamp = port_load(&record->before);
	}
	if (direct_is_reference(value->word)) {
		record = record_at(direct, value->word);
		if (!record)
			return -EOVERFLOW;
		if (undecided)
			value->seen.stamp = port_load_acquire(&record->stamp);
		value->seen.stamp = value->seen.stamp ?: DIRECT_UNSTAMPED;
		value->seen.author = undecided ? commit_of(record) : commit;
		value->guard = port_load(&record->guard);
		data = record->data;
	}
	if (words)
		port_load_words(words, data, TXMEM_STRIPE_WORDS);
	/* Pairs with the barriers before a record's reuse and before write-back. */
	port_rmb();
	if (undecided && port_load(state) != phase)
		return -EAGAIN;
	return port_load(&direct->versions[stripe]) == word ? 0 : -EAGAIN;
}

/* As direct_look(), for whatever the version word is now. */
int direct_look_now(const struct direct *direct, u32 stripe,
		    struct direct_value *value)
{
	int err;

	do {
		/* Pairs with the barrier before each lock. */
		u64 word = port_load_acquire(&direct->versions[stripe]);

		*value = (struct direct_value){ .word = word,
						.seen.stamp = word };
		err = direct_is_reference(word) ?
			      direct_look(direct, stripe, word, value, NULL) :
			      0;
	} while (err == -EAGAIN);
	return err;
}

/*
 * Returns once @rival is no longer active, having aborted it if it stayed silent
 * for longer than it asks. That is safe whether it is dead, stopped or running.
 */
void direct_outwait(struct direct *direct, u64 rival)
{
	struct direct_slot *slot = direct_slot_of(direct, rival);
	u64 active = direct_state(rival, DIRECT_ACTIVE);
	struct direct_silence silence = { 0 };

	for (int spins = -3 * DIRECT_SPINS; port_load(&slot->state) == active;
	     spins++) {
		if (spins < 0)
			port_relax();
		else if (direct_silent_for(&silence, slot) >=
			 port_load(&slot->patience))
			port_cas(&slot->state, active,
				 direct_state(rival, DIRECT_ABORTED));
		else if (!spins || !direct_may_ask(direct) ||
			 !direct_reap(direct, direct_slot_in(rival)))
			direct_pause(&slot->state, active, spins);
	}
}
