/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * Holders: the one home of whatever a transaction keeps between system calls,
 * and the one way to take it back from a thread that has died or stalled.
 */
#ifndef TXM_HOLDER_H
#define TXM_HOLDER_H

#include "core/port.h"

struct txm_core;
struct txm_hold;

/**
 * struct txm_holding - one kind of thing to hold
 * @kind: its TXMEM_HOLDS_ value
 * @release: if not NULL, gives up some of what a busy holder has, and returns
 *	whether that was the last. Whichever threads end the holder call it, and
 *	each call must be short.
 * @discard: if not NULL, is given the holder's @data after its end. It may sleep.
 */
struct txm_holding {
	u32 kind;
	bool (*release)(struct txm_core *core, struct txm_hold *holder);
	void (*discard)(struct txm_core *core, uintptr_t data);
};

/**
 * struct txm_hold - a slot, used by one holder after another
 * @state: the number of the latest, and its status
 * @born: port_now() when it was made
 * @seen: port_now() when a call last left it
 * @refused: the last ended holder of this slot that a call named
 * @kind: from @holding, for listings
 * @stripes: how many it holds, for listings
 * @task: its thread
 * @news: counts the changes that those who wait for it should look at
 * @event: for those waiters
 * @holding: what it holds
 * @before: its neighbour in a list of @holding's
 * @after: likewise
 * @data: for @holding to use; zero at first
 *
 * Slots last as long as the region, so anyone may look at the fields above
 * @holding at any time. The rest belong to whoever has made the holder busy.
 */
struct txm_hold {
	u64 state;
	u64 born;
	u64 seen;
	u64 refused;
	u64 kind;
	u64 stripes;
	struct port_task task;
	u64 news;
	struct port_event event;
	const struct txm_holding *holding;
	struct txm_hold *before;
	struct txm_hold *after;
	uintptr_t data;
};

#define TXM_CHUNK_HOLDERS 64

/**
 * struct txm_holds - a region's slots
 * @lock: guards growth
 * @slots: how many there are
 * @rover: a hint of where to find a free one
 * @chunks: the slots, in groups
 */
struct txm_holds {
	struct port_lock lock;
	u64 slots;
	u64 rover;
	struct txm_hold *chunks[TXMEM_MAX_HOLDERS / TXM_CHUNK_HOLDERS];
};

/*
 * These three return the holder busy: it cannot be revoked until the caller
 * leaves or ends it. Meanwhile the caller is pinned, as by port_pin().
 */
int txm_holder_create(struct txm_core *core, const struct txm_holding *holding,
		      struct txm_hold **out);
int txm_holder_enter(struct txm_core *core, u64 id,
		     const struct txm_holding *holding, struct txm_hold **out);
int txm_holder_open(struct txm_core *core, u64 *id, struct txm_hold **out);
void txm_holder_leave(struct txm_hold *holder);
void txm_holder_end(struct txm_core *core, struct txm_hold *holder);

u64 txm_holder_id(const struct txm_hold *holder);
bool txm_holder_is_mine(const struct txm_core *core, u64 id);
int txm_holder_give_up(struct txm_core *core, u64 id);
int txm_holder_evict(struct txm_core *core, u64 id);
bool txm_holder_renew(struct txm_core *core, u64 id, u64 after_ns);
struct txm_hold *txm_holder_slot(const struct txm_core *core, u64 id);
bool txm_holder_lasts(struct txm_core *core, struct txm_hold *slot, u64 id);
void txm_holder_announce(struct txm_hold *holder);

u32 txm_holders_slots(const struct txm_core *core);
bool txm_holder_describe(struct txm_core *core, u32 slot,
			 struct txmem_holder *out);
u32 txm_holders_count(struct txm_core *core);
void txm_holders_recover(struct txm_core *core);
void txm_holders_destroy(struct txm_core *core);

#endif /* TXM_HOLDER_H */
