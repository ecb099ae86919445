/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The tickets of the Supremum Versioning Algorithm, for sva and sva-early. */
#ifndef TXM_TICKETS_H
#define TXM_TICKETS_H

#include "owned.h"

/**
 * struct txm_claim - a transaction's place in the queue for one stripe
 * @before: its neighbour in that queue
 * @after: likewise
 * @ticket: whose it is
 * @stripe: which one
 * @queued: it has not been withdrawn
 * @accessed: its turn has come, and @value is what it found
 * @released: the next may have its turn, and @value is what that will find
 * @changed: it released a write, which is undone unless it commits
 * @value: the stripe's contents. Only committed ones are ever in the region.
 */
struct txm_claim {
	struct txm_claim *before;
	struct txm_claim *after;
	struct txm_ticket *ticket;
	u32 stripe;
	bool queued;
	bool accessed;
	bool released;
	bool changed;
	u64 value[TXMEM_STRIPE_WORDS];
};

/**
 * struct txm_ticket - a transaction's place among all of them
 * @before: its neighbour in that order
 * @after: likewise
 * @holder: what it belongs to
 * @queued: it has not been withdrawn, which before its end means it is doomed
 * @doomed: what it has released is being undone
 * @committed: set just before it ends, if so
 * @count: length of @claims, or 0 if it has the whole region
 * @claims: in order of stripe
 *
 * The region's engine_lock guards tickets, claims and the ends of the queues.
 */
struct txm_ticket {
	struct txm_ticket *before;
	struct txm_ticket *after;
	struct txm_hold *holder;
	bool queued;
	bool doomed;
	bool committed;
	u32 count;
	struct txm_claim claims[];
};

extern const struct txm_holding txm_tickets;

/* These need the lock. */
struct txm_claim *txm_find_claim(struct txm_ticket *ticket, u32 stripe);
void txm_withdraw_claim(struct txm_core *core, struct txm_claim *claim);

int txm_ticket_enter(struct txm_core *core, u64 id, struct txm_ticket **out);
int txm_ticket_leave(struct txm_core *core, struct txm_ticket *ticket, int err);

int txm_tickets_access(struct txm_core *core, struct txmem_access *args,
		       const u32 *stripes);
int txm_tickets_commit(struct txm_core *core, struct txm_request *req);
void txm_tickets_shape(struct txmem_header *header,
		       const struct txmem_create *args);

#endif /* TXM_TICKETS_H */
