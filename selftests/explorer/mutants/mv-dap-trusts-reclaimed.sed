# A reader assumes that old versions stay for ever, as Peluso et al. do. The
# last update overfills its lane's ring.
# file: lib/readers/mv_dap.c
# engine: mv-dap
# scenario: wy; rx ry | wy wx; wa wb wc; wa wb wc; wa wb wc
# bounds: 1 0 0
# expect: wrto does not hold
s/port_load\(&record\[0\]\) == TXMEM_MV_REF\(lane, number\)/true/
