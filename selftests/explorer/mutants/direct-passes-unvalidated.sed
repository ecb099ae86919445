# A reader passes a commit without validating its earlier reads.
# file: lib/readers/helped.c
# engine: direct
# scenario: wx wy | rx ry
# bounds: 2 0 0
# expect: tms2 does not hold
s/if \(!unchanged\(tx\)\)/if (within \&\& !unchanged(tx))/
