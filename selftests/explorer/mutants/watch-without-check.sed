# A watch misses a commit that came just before it.
# file: core/watch.c
# engine: tl2
# scenario: ux | wx
# bounds: 1 1 0
# expect: threads wait for ever
s/return sum != 0;/return 0;/
