// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Waiting for a holder to end, or for a commit to get out of the way. */
#include "core.h"

/* A waiter checks on a holder at intervals that double between these. */
#define FIRST_CHECK_NS 500000
#define LAST_CHECK_NS 8000000

/* It renews its own holders this often in each deadline. */
#define RENEWALS 4

/* Sleeps for up to @ns. Returns 1 if the wait is over, or -EINTR. */
static int check_on_holder(struct txm_core *core,
			   const struct txm_blocker *blocker, u64 ns)
{
	struct txm_hold *holder = txm_holder_slot(core, blocker->holder);
	u64 news;

	if (!holder)
		return 1;
	/* Pairs with txm_holder_announce(). */
	news = port_load_acquire(&holder->news);
	if (blocker->word && news != blocker->value)
		return 1;
	if (!txm_holder_lasts(core, holder, blocker->holder))
		return 1;
	return port_wait(&holder->event, &holder->news, news, ns);
}

/*
 * Waits for @blocker, and ends a holder when that is due. @priority and @holder
 * are zero or the caller's own, and idle. They are renewed for as long as the
 * caller gets to run, and the wait is over if one is revoked.
 *
 * Returns -EINTR on any signal, and -EDEADLK if the blocker is the caller's own.
 */
int txm_wait(struct txm_core *core, const struct txm_blocker *blocker,
	     u64 priority, u64 holder)
{
	u64 renewal = core->header->deadline_ns / RENEWALS;
	u64 ns = FIRST_CHECK_NS;
	unsigned int spins = 0;
	int over = 0;

	if (blocker->holder && txm_holder_is_mine(core, blocker->holder))
		return -EDEADLK;
	while (!over && txm_holder_renew(core, priority, renewal) &&
	       txm_holder_renew(core, holder, renewal)) {
		if (blocker->holder)
			over = check_on_holder(core, blocker,
					       ns < renewal ? ns : renewal);
		else if (port_load(blocker->word) == blocker->value)
			over = port_pause(spins++);
		else
			over = 1;
		if (ns < LAST_CHECK_NS)
			ns *= 2;
	}
	return over < 0 ? over : 0;
}
