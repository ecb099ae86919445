# Nobody is marked as doomed. As in the Supremum Versioning Algorithm, an abort
# sets its stripes' counters back, and a commit fails if one is below what it
# found. A third transaction raises the counter again.
# file: core/engines/tickets.c
# engine: sva-early
# scenario: wx abort | rx | rx
# bounds: 1 0 0
# expect: last-use-opacity does not hold
/^struct office/i\
static u64 issued, counter[64], found[8][64]; \
#define FOUND(claim) found[(claim)->ticket->holder->task.thread][(claim)->stripe]
s/^\tclaim->accessed = true;/& FOUND(claim) = counter[claim->stripe]; counter[claim->stripe] = ++issued;/
/^static bool doom_successors/,/^}/s/for \(claim = .*/claim = \&ticket->claims[i]; counter[claim->stripe] = FOUND(claim); for (; false;/
s/^\terr = settle\(core, ticket\);/& \
	for (struct txm_claim *claim = ticket->claims; claim < ticket->claims + ticket->count; claim++) \
		if (!err \&\& claim->accessed \&\& FOUND(claim) > counter[claim->stripe]) \
			err = -EAGAIN;/
s/^\t\(void\)args;/& memset(counter, 0, sizeof(counter));/
