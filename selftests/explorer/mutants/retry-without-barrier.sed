# A retry can sum the versions after it has found them unchanged.
# Where both look at the same words, as on tl2, coherence is enough.
# file: lib/tx/wait.c
# engine: mv-dap
# scenario: ux | wx
# bounds: 2 1 0
# expect: threads wait for ever
/port_rmb\(\);/d
