# Extension takes the clock after it has validated.
# file: lib/readers/tl2.c
# engine: tl2-extend
# expect: tms2 does not hold
s/tx->view.snapshot = now;/tx->view.snapshot = txm_read_clock(tx->region);/
