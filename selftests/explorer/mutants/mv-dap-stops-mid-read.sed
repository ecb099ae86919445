# A long reader looks at the lanes between copying a version and logging it.
# file: lib/readers/mv_dap.c
# engine: mv-dap
# scenario: wx; long rx ry | wx wy
# bounds: 1 0 0
# expect: eus does not hold
s/if \(txm_nr_reads\(tx\) == LONG_READER\)/if (false)/
s/^\tlearn\(view, vector\);/& if (txm_nr_reads(tx) >= LONG_READER) stop_the_clocks(tx);/
