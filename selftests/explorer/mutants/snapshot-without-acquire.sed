# A read can overtake the snapshot, and miss a commit that is within it.
# file: lib/tx/tx.h lib/tx/tx.c
# engine: tl2-extend
# expect: tms2 does not hold
/^static inline u64 txm_read_clock/,/^}/s/port_load_acquire/port_load/
