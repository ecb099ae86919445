# Taking a stripe spoils one's own read of it, as in line 33 of algorithm 2 of
# Kuznetsov and Ravi.
# file: core/engines/of_rw.c
# engine: of-rw
# scenario: rx wx
# bounds: 0 0 0
# expect: a transaction aborts with no conflict
/^static int validate/,/^}/s/owner == req->holder/false/
