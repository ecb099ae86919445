// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * A holder is busy for the moments in which a system call changes it, and idle
 * otherwise, also while that call waits. Its thread is pinned while it is busy,
 * so only idle holders can stall, and only they are revoked. Making a holder
 * busy, by compare-and-swap, is what decides a race between its thread and those
 * who would revoke it.
 *
 * Nothing runs when a thread dies. Those who wait for a holder check on it,
 * which works whoever still has the descriptor and in any PID namespace.
 */
#include "core.h"

/* A state is a holder's number and then these. A number ends in its slot. */
#define FREE 0
#define IDLE 1
#define BUSY 2
#define ENDING 3 /* partly released, and anyone may go on with that */
#define REVOKING 4 /* busy, for another thread that is ending it */
#define STATUS_BITS 3
#define STATUS_MASK ((1U << STATUS_BITS) - 1)

/* Slots that a new holder tries before more are made. */
#define OWN_PROBES 4
#define PROBES 32

static u64 make_state(u64 id, unsigned int status)
{
	return id << STATUS_BITS | status;
}

static bool is_held_by(u64 state, u64 id)
{
	return state >> STATUS_BITS == id && (state & STATUS_MASK) != FREE;
}

u64 txm_holder_id(const struct txm_hold *holder)
{
	return port_load(&holder->state) >> STATUS_BITS;
}

u32 txm_holders_slots(const struct txm_core *core)
{
	/* Pairs with the release in add_slots(). */
	return port_load_acquire(&core->holders.slots);
}

/* @slot is below a count that txm_holders_slots() returned. */
static struct txm_hold *at(const struct txm_core *core, u32 slot)
{
	return &core->holders.chunks[slot / TXM_CHUNK_HOLDERS]
				    [slot % TXM_CHUNK_HOLDERS];
}

/* Where holder @id is or was, or NULL if there is no such place. */
struct txm_hold *txm_holder_slot(const struct txm_core *core, u64 id)
{
	u32 slot = id % TXMEM_MAX_HOLDERS, slots;

	/*
	 * The caller may have loaded @id from a shared word. Pairs with the
	 * barrier in seize(), or a new holder could pass for an ended one.
	 */
	port_rmb();
	slots = txm_holders_slots(core);
	return slot < slots ? at(core, port_index(slot, slots)) : NULL;
}

static bool seize(struct txm_hold *holder, u64 old, u64 new)
{
	port_pin();
	if (!port_cas(&holder->state, old, new)) {
		port_unpin();
		return false;
	}
	/* Pairs with the release by whoever last had the slot busy. */
	port_mb_after_rmw();
	return true;
}

static bool make_busy(struct txm_hold *holder, u64 state, u64 id)
{
	return seize(holder, state, make_state(id, BUSY));
}

/* Has those who wait for @holder look again. It may be anyone's. */
void txm_holder_announce(struct txm_hold *holder)
{
	/* Pairs with the acquire in check_on_holder(). */
	port_add_release(&holder->news, 1);
	port_wake(&holder->event);
}

/* Another thread may take a long release over, and finish after this returns. */
void txm_holder_end(struct txm_core *core, struct txm_hold *holder)
{
	const struct txm_holding *holding = holder->holding;
	u64 id = txm_holder_id(holder);
	uintptr_t data;

	while (holding->release && !holding->release(core, holder)) {
		/* Pairs with make_busy(). */
		port_store_release(&holder->state, make_state(id, ENDING));
		port_unpin();
		port_yield();
		if (!make_busy(holder, make_state(id, ENDING), id))
			return;
	}
	data = holder->data;
	port_task_clear(&holder->task);
	/* Pairs with make_busy(), and with the acquire of those who wait. */
	port_store_release(&holder->state, make_state(id, FREE));
	txm_holder_announce(holder);
	port_unpin();
	if (holding->discard)
		holding->discard(core, data);
}

void txm_holder_leave(struct txm_hold *holder)
{
	port_store(&holder->seen, port_now());
	/* Pairs with make_busy(), and with the acquire in revoke_if_due(). */
	port_store_release(&holder->state,
			   make_state(txm_holder_id(holder), IDLE));
	port_unpin();
}

static u64 time_since(const u64 *then)
{
	u64 start = port_load(then), now = port_now();

	return now > start ? now - start : 0;
}

/*
 * Ends the holder in a slot if its thread is gone or, given @deadline, if it
 * has been silent for that long. Returns the state in which it found the slot,
 * or left it.
 */
static u64 revoke_if_due(struct txm_core *core, struct txm_hold *holder,
			 u64 deadline)
{
	/* Pairs with the releases in txm_holder_leave() and txm_holder_end(). */
	u64 state = port_load_acquire(&holder->state);
	u64 id = state >> STATUS_BITS;
	bool gone;

	if ((state & STATUS_MASK) == ENDING && make_busy(holder, state, id))
		goto end;
	if ((state & STATUS_MASK) != IDLE)
		return state;
	gone = port_task_is_gone(&holder->task);
	if (!gone && (!deadline || time_since(&holder->seen) < deadline))
		return state;
	if (!seize(holder, state, make_state(id, REVOKING)))
		return make_state(id, BUSY);

	if (gone) {
		txm_count(core, recoveries, 1);
		trace_txmem_recover(core->id, id, holder->holding->kind,
				    &holder->task);
	} else {
		txm_count(core, revocations, 1);
		trace_txmem_revoke(core->id, id, holder->holding->kind,
				   &holder->task);
	}
end:
	txm_holder_end(core, holder);
	/* Pairs with the release in txm_holder_end(), if another has finished. */
	return port_load_acquire(&holder->state);
}

/* Whether holder @id is the calling thread's, and is not being revoked. */
bool txm_holder_is_mine(const struct txm_core *core, u64 id)
{
	struct txm_hold *holder = txm_holder_slot(core, id);

	/*
	 * Pairs with the release in txm_holder_leave(). The slot may then change
	 * hands, but not to the caller.
	 */
	return holder &&
	       port_load_acquire(&holder->state) == make_state(id, IDLE) &&
	       port_task_is_current(&holder->task);
}

/* Whether holder @id is still in its @slot, once it has been revoked if due. */
bool txm_holder_lasts(struct txm_core *core, struct txm_hold *slot, u64 id)
{
	/* Pairs with the release in txm_holder_end(). */
	return is_held_by(port_load_acquire(&slot->state), id) &&
	       is_held_by(revoke_if_due(core, slot, core->header->deadline_ns),
			  id);
}

/*
 * Ends holder @id now, with no regard to the deadline. It waits only for a
 * system call that is using the holder, so the caller must have none busy.
 */
int txm_holder_evict(struct txm_core *core, u64 id)
{
	struct txm_hold *holder = txm_holder_slot(core, id);
	unsigned int spins = 0;

	if (txm_holder_is_mine(core, id))
		return -EDEADLK;
	while (holder) {
		u64 state = revoke_if_due(core, holder, 0);

		if (!is_held_by(state, id))
			break;
		if (state == make_state(id, IDLE) &&
		    make_busy(holder, state, id)) {
			txm_count(core, evictions, 1);
			txm_holder_end(core, holder);
			break;
		}
		if (port_pause(spins++))
			return -EINTR;
	}
	return 0;
}

static int add_slots(struct txm_core *core, u32 slots)
{
	struct txm_holds *holders = &core->holders;
	struct txm_hold *chunk;
	u32 i;

	if (slots == TXMEM_MAX_HOLDERS)
		return -EUSERS;
	chunk = port_alloc(&core->memory, TXM_CHUNK_HOLDERS * sizeof(*chunk));
	if (!chunk)
		return -ENOMEM;
	for (i = 0; i < TXM_CHUNK_HOLDERS; i++) {
		chunk[i].state = make_state(slots + i, FREE);
		port_task_init(&chunk[i].task);
		port_event_init(&chunk[i].event);
	}
	port_lock(&holders->lock);
	if (port_load(&holders->slots) == slots) {
		holders->chunks[slots / TXM_CHUNK_HOLDERS] = chunk;
		/* Pairs with txm_holders_slots(). */
		port_store_release(&holders->slots, slots + TXM_CHUNK_HOLDERS);
		port_store(&holders->rover, slots);
		chunk = NULL;
	}
	port_unlock(&holders->lock);
	port_free(&core->memory, chunk, TXM_CHUNK_HOLDERS * sizeof(*chunk));
	return 0;
}

static bool claim(struct txm_core *core, struct txm_hold *holder)
{
	u64 state = revoke_if_due(core, holder, 0);

	return (state & STATUS_MASK) == FREE &&
	       make_busy(holder, state,
			 (state >> STATUS_BITS) + TXMEM_MAX_HOLDERS);
}

/*
 * Each thread starts at slots of its own, so that they rarely meet. It goes on
 * where the last such search ended, so that a full table costs no more.
 */
static struct txm_hold *claim_slot(struct txm_core *core, u32 slots)
{
	u32 probes = slots == TXMEM_MAX_HOLDERS ? slots : PROBES;
	u32 first = port_task_hash(), i;

	for (i = 0; slots && i < OWN_PROBES; i++)
		if (claim(core, at(core, (first + i) % slots)))
			return at(core, (first + i) % slots);
	first = port_load(&core->holders.rover);
	for (i = 0; slots && i < probes; i++) {
		u32 slot = (first + i) % slots;

		if (claim(core, at(core, slot))) {
			port_store(&core->holders.rover, slot + 1);
			return at(core, slot);
		}
	}
	return NULL;
}

int txm_holder_create(struct txm_core *core, const struct txm_holding *holding,
		      struct txm_hold **out)
{
	struct txm_hold *holder;

	for (;;) {
		u32 slots = txm_holders_slots(core);
		int err;

		holder = claim_slot(core, slots);
		if (holder)
			break;
		err = add_slots(core, slots);
		if (err)
			return err;
	}
	holder->holding = holding;
	holder->data = 0;
	port_task_set(&holder->task);
	port_store(&holder->kind, holding->kind);
	port_store(&holder->stripes, 0);
	port_store(&holder->born, port_now());
	*out = holder;
	return 0;
}

/* Makes an idle holder of the caller's process busy. -ENOENT if it has ended. */
static int take(struct txm_core *core, u64 id, struct txm_hold **out)
{
	struct txm_hold *holder = txm_holder_slot(core, id);
	unsigned int spins = 0;

	*out = holder;
	while (holder) {
		/* Pairs with the release in txm_holder_leave(). */
		u64 state = port_load_acquire(&holder->state);
		bool ours;

		/* Its transaction must not end while others can see its writes. */
		if (state == make_state(id, REVOKING)) {
			port_spin(spins++);
			continue;
		}
		if (!is_held_by(state, id) || (state & STATUS_MASK) != IDLE)
			break;
		ours = port_task_is_sibling(&holder->task);
		if (ours && make_busy(holder, state, id))
			return 0;
		if (!ours && port_load(&holder->state) == state)
			return -EPERM;
	}
	/* A busy one is being evicted, or misused. */
	return -ENOENT;
}

/* Renews holder @id if it has been silent for @after_ns. False if it has ended. */
bool txm_holder_renew(struct txm_core *core, u64 id, u64 after_ns)
{
	struct txm_hold *holder = id ? txm_holder_slot(core, id) : NULL;
	int err;

	if (!holder || time_since(&holder->seen) < after_ns)
		return true;
	err = take(core, id, &holder);
	if (!err)
		txm_holder_leave(holder);
	return !err;
}

/* One transaction may name its ended holder twice, to commit and to renew. */
static int refuse(struct txm_core *core, u64 id)
{
	struct txm_hold *slot = txm_holder_slot(core, id);

	if (slot) {
		if (port_load(&slot->refused) == id)
			return -EAGAIN;
		port_store(&slot->refused, id);
	}
	return txm_conflict(core, revoked);
}

int txm_holder_enter(struct txm_core *core, u64 id,
		     const struct txm_holding *holding, struct txm_hold **out)
{
	int err = take(core, id, out);

	if (err)
		return err == -ENOENT ? refuse(core, id) : err;
	if ((*out)->holding == holding)
		return 0;
	txm_holder_leave(*out);
	return -EINVAL;
}

/* Enters the engine's holder *@id, or makes one if that is zero. */
int txm_holder_open(struct txm_core *core, u64 *id, struct txm_hold **out)
{
	const struct txm_holding *holding = core->engine->holding;
	int err;

	if (*id)
		return txm_holder_enter(core, *id, holding, out);
	err = txm_holder_create(core, holding, out);
	if (!err)
		*id = txm_holder_id(*out);
	return err;
}

/* Ends holder @id for its own process. Zero names none. */
int txm_holder_give_up(struct txm_core *core, u64 id)
{
	struct txm_hold *holder;
	int err = id ? take(core, id, &holder) : -ENOENT;

	if (!err)
		txm_holder_end(core, holder);
	return err == -ENOENT ? 0 : err;
}

/* Changes nothing, so that a read-only opener never holds a writer up. */
static bool is_alive(struct txm_hold *holder, u64 state)
{
	unsigned int status = state & STATUS_MASK;

	return status == BUSY ||
	       (status == IDLE && !port_task_is_gone(&holder->task));
}

/* False unless @slot has a holder whose thread is alive. */
bool txm_holder_describe(struct txm_core *core, u32 slot,
			 struct txmem_holder *out)
{
	struct txm_hold *holder = at(core, slot);
	/* Pairs with the release in txm_holder_leave(). */
	u64 state = port_load_acquire(&holder->state);

	if (!is_alive(holder, state))
		return false;
	memset(out, 0, sizeof(*out));
	port_task_ids(&holder->task, &out->pid, &out->tid);
	out->kind = port_load(&holder->kind);
	if (out->kind == TXMEM_HOLDS_PRIORITY &&
	    port_load(&core->gate) != state >> STATUS_BITS)
		out->kind = TXMEM_HOLDS_PLACE;
	out->stripes = port_load(&holder->stripes);
	out->age_ns = time_since(&holder->born);
	if ((state & STATUS_MASK) == IDLE)
		out->silent_ns = time_since(&holder->seen);
	return true;
}

u32 txm_holders_count(struct txm_core *core)
{
	u32 slots = txm_holders_slots(core), count = 0, i;

	for (i = 0; i < slots; i++)
		count += is_alive(at(core, i), port_load(&at(core, i)->state));
	return count;
}

/* Ends the holders whose threads are gone, though nobody waits for them. */
void txm_holders_recover(struct txm_core *core)
{
	u32 slots = txm_holders_slots(core), i;

	for (i = 0; i < slots; i++)
		revoke_if_due(core, at(core, i), 0);
}

/* What the holders have goes with the region, so they need release nothing. */
void txm_holders_destroy(struct txm_core *core)
{
	u32 slots = txm_holders_slots(core), i;

	for (i = 0; i < slots; i++) {
		struct txm_hold *holder = at(core, i);

		if ((holder->state & STATUS_MASK) == FREE)
			continue;
		port_task_clear(&holder->task);
		if (holder->holding->discard)
			holder->holding->discard(core, holder->data);
	}
	for (i = 0; i < slots; i += TXM_CHUNK_HOLDERS)
		port_free(&core->memory, at(core, i),
			  TXM_CHUNK_HOLDERS * sizeof(struct txm_hold));
}
