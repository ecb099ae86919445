# A read aborts on a version newer than its start, as on tl2.
# file: lib/readers/tl2.c
# engine: tl2-extend
# scenario: ry rx | wx
# bounds: 1 0 0
# expect: a transaction aborts with no live conflict
s/if \(!txm_tl2_unchanged\(tx\)\)/if (true)/
