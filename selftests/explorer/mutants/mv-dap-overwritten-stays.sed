# The search for overwriters never advances, as in lines 38 to 41 of Peluso et al.
# file: lib/readers/mv_dap.c
# engine: mv-dap
# scenario: rx ry | wx | wy
# bounds: 1 0 0
# expect: threads run for ever
s/version.previous, &version, 0/version.previous, \&(struct version){ 0 }, 0/
