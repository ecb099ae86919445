# A read validates the earlier ones by version alone, as in line 67 of Kuznetsov
# and Ravi.
# file: lib/readers/lp.c
# engine: lp
# scenario: rx wy | wx; rx ry
# bounds: 1 0 0
# expect: opacity does not hold
s/port_load_acquire\(&flags\[i\]\)/false/
