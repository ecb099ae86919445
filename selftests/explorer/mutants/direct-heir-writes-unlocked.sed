# An heir writes a stripe that the dead commit had unlocked.
# file: lib/backends/direct/commit.c
# engine: direct
# scenario: wx wy | rx wx; ry wy
# bounds: 0 0 1
# expect: tms2 does not hold
s/attempt.inherited = true/attempt.inherited = false/
