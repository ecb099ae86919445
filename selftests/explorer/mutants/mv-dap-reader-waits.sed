# A reader waits for a commit that is incomplete.
# file: lib/readers/mv_dap.c
# engine: mv-dap
# scenario: wx | rx
# bounds: 1 0 0
# expect: a reader waits
s/^\tu64 ref = newest_ref\(tx, stripe\);/u64 ref; while ((ref = newest_ref(tx, stripe)) \& TXMEM_MV_PENDING) port_spin(0);/
