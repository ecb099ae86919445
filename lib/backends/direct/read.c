// SPDX-License-Identifier: MIT
/*
 * Reading a stripe that a commit has locked, or that is away in a record. A
 * handle that may write clears what is in its way. A read-only one cannot, and
 * reads through it.
 */
#include "direct.h"

/* How long a read-only handle lets any commit be silent before it acts. */
#define GRACE_NS 200000

/* What it loads is in doubt until @rival is seen to be active still. */
static bool its_reads_hold(const struct direct *direct, u64 rival)
{
	const struct direct_slot *slot = direct_slot_of(direct, rival);
	u64 stripes = txm_mapped_size(direct->region) >> TXMEM_STRIPE_SHIFT;
	u64 snapshot = port_load(&slot->snapshot);
	u64 count = port_load(&slot->nr_reads);
	struct direct_value value;

	if (count > DIRECT_SHOWN_READS)
		return false;
	for (u32 i = 0; i < count; i++) {
		u64 run = port_load(&slot->reads[i]), stripe = (u32)run;

		for (u64 last = stripe + (run >> 32); stripe <= last; stripe++)
			if (stripe >= stripes ||
			    direct_look_now(direct, stripe, &value) ||
			    value.seen.stamp > snapshot ||
			    (value.rival && value.rival != rival))
				return false;
	}
	return true;
}

/*
 * Whether a reader may ignore an active commit. It may have validated already,
 * and then comes before whoever has since overwritten one of its reads. To see
 * that later commit and miss this one would be to see a state that never was.
 */
static bool is_harmless(struct direct *direct, u64 rival)
{
	const struct direct_slot *slot = direct_slot_of(direct, rival);
	bool harmless = its_reads_hold(direct, rival) ||
			direct_fate(direct, slot, port_load(&slot->owner)) ==
				DIRECT_DEAD;

	/* Pairs with the barrier at the start of the slot's next commit. */
	port_rmb();
	return harmless &&
	       port_load(&slot->state) == direct_state(rival, DIRECT_ACTIVE);
}

/* One turn of a read-only handle's wait for a commit that it cannot ignore. */
static int await_rival(struct direct *direct, u64 rival,
		       struct direct_silence *silence, unsigned int spins)
{
	const struct direct_slot *slot = direct_slot_of(direct, rival);
	u64 active = direct_state(rival, DIRECT_ACTIVE);
	u64 silent = direct_silent_for(silence, slot);

	if (silent >= GRACE_NS && silent >= port_load(&slot->patience) &&
	    direct_overrule(direct, direct_slot_in(rival), active,
			    direct_state(rival, DIRECT_ABORTED)))
		return 0;
	if (silent >= direct->control->header.deadline_ns + GRACE_NS)
		return txm_blame(
			-ETIMEDOUT,
			"a writer has stalled in the middle of a commit, which only one who may write the region can undo: let it run, or read the same data as such a user");
	direct_pause(&slot->state, active, spins);
	return 0;
}

/* Moves the stripe towards a plain stamp. Returns whether its word may differ. */
static bool clear_way(struct direct *direct, u32 stripe, u64 word,
		      const struct direct_value *value, bool *tidy)
{
	if (value->rival) {
		direct_outwait(direct, value->rival);
		return true;
	}
	if (value->word != word) {
		if (direct_catch_up(direct))
			return false;
		/* As in undo(), whose barrier this repeats. */
		port_wmb();
		port_cas(&direct->versions[stripe], word, value->word);
		return true;
	}
	if (!direct_is_over(direct, value->guard))
		return direct_may_ask(direct) &&
		       direct_reap(direct, direct_slot_in(value->guard));
	/* A new stamp would spoil the reads of a transaction with priority. */
	if (!*tidy || port_load(&direct->control->gate))
		return false;
	*tidy = false;
	return direct_bring_home(direct, stripe, false);
}

int direct_read(struct txm_region *region, u32 stripe, bool tidy, u64 *words,
		struct txm_sighting *seen)
{
	struct direct *direct = direct_of(region);
	struct direct_silence silence = { 0 };
	struct direct_value value;
	u64 awaited = 0;
	int err;

	for (int spins = -DIRECT_SPINS;; spins++) {
		u64 word;

		port_load_words(words, direct_data(direct, stripe),
				TXMEM_STRIPE_WORDS);
		/* Pairs with the barrier between locking and write-back. */
		port_rmb();
		/* Pairs with the barrier before each lock. */
		word = port_load_acquire(&direct->versions[stripe]);
		if (!direct_is_reference(word)) {
			*seen = (struct txm_sighting){ .stamp = word };
			return 0;
		}
		if (spins < 0) {
			port_relax();
			continue;
		}
		err = direct_look(direct, stripe, word, &value, words);
		if (err == -EAGAIN)
			continue;
		if (err)
			return err;
		if (!region->rdonly) {
			if (!clear_way(direct, stripe, word, &value, &tidy))
				break;
			continue;
		}
		if (!value.rival || is_harmless(direct, value.rival))
			break;
		if (value.rival != awaited)
			silence.since = 0;
		awaited = value.rival;
		err = await_rival(direct, awaited, &silence, spins);
		if (err)
			return err;
	}
	*seen = value.seen;
	return 0;
}

bool direct_unchanged(struct txm_region *region, u32 stripe, u64 snapshot,
		      const u64 *passed)
{
	struct direct *direct = direct_of(region);
	struct direct_value value;

	if (direct_look_now(direct, stripe, &value) ||
	    !txm_is_within(&value.seen, snapshot, passed))
		return false;
	return !value.rival ||
	       (region->rdonly && is_harmless(direct, value.rival));
}

/* Waits until a stripe's bytes are in place, and no earlier commit can store. */
int direct_fence(struct txm_region *region, u32 stripe)
{
	struct direct *direct = direct_of(region);
	struct direct_silence silence = { 0 };
	u64 awaited = 0;

	for (unsigned int spins = 0;; spins++) {
		const struct direct_slot *slot;
		struct direct_value value;
		int err = direct_look_now(direct, stripe, &value);
		u64 writer = value.seen.author ? value.guard : value.rival;

		if (err || !writer)
			return err;
		slot = direct_slot_of(direct, writer);
		if (!region->rdonly && !value.seen.author) {
			direct_outwait(direct, writer);
			continue;
		}
		if (!region->rdonly &&
		    (direct_is_over(direct, writer) ?
			     direct_bring_home(direct, stripe, true) :
			     direct_may_ask(direct) &&
				     direct_reap(direct,
						 direct_slot_in(writer))))
			continue;
		if (writer != awaited)
			silence.since = 0;
		awaited = writer;
		if (direct_silent_for(&silence, slot) >=
		    direct->control->header.deadline_ns)
			return txm_blame(
				-ETIMEDOUT,
				"a writer stalled in a commit to the range, so its bytes are not in place: read them in a transaction, or try again once that writer has run or died");
		direct_pause(&slot->state, port_load(&slot->state), spins);
	}
}
