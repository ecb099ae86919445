# A reader skips a new version whenever its stripe is locked, as in line 29 of
# Peluso et al., though the lock may be a later commit's.
# file: lib/readers/mv_dap.c
# engine: mv-dap
# scenario: wx; wx | rx
# bounds: 1 0 0
# expect: wrto does not hold
s/int found = copy_newest\(tx, stripe, version\)/& \&\& (within(view, version->words, view->known) || !(port_load(\&tx->region->versions[stripe]) >> 63))/
