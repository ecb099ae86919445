# An extension's checks can overtake its look at the clock.
# file: lib/tx/tx.h lib/readers/tl2.c
# engine: tl2-extend
# scenario: wy; wx wz | rx ry rz
# bounds: 2 1 0
# expect: tms2 does not hold
/^static inline u64 txm_read_clock/,/^}/s/port_load_acquire/port_load/
