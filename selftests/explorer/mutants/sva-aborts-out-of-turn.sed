# A transaction whose turn has not come aborts, and does not wait.
# file: core/engines/tickets.c
# engine: sva sva-early
# scenario: wx | rx
# bounds: 1 0 0
# expect: a transaction aborts with no fault
s/err = txm_wait\(core, &blocker, 0, args->holder\);/txm_holder_give_up(core, args->holder); err = -EAGAIN;/
