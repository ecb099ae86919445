# Nothing orders a commit's locks before its validation.
# file: lib/backends/direct/pool.c
# engine: direct
# scenario: wx; wy wz; wy wz | wx
# bounds: 1 0 1
# hint: 42:switch2,88:kill2,
# expect: threads wait for ever
s/direct_own\(seat->slot->head\) == index/true/
