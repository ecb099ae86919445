# A waiter can see that a holder is idle, but not yet whose it is.
# file: core/holder.c
# engine: tl2-extend
# scenario: crowded priority wx | priority wy
# bounds: 2 1 0
# expect: a live thread is taken for dead
/^static u64 revoke_if_due/,/^}/s/port_load_acquire/port_load/
