# The stamp that unlocks is taken before the bytes are in place.
# file: lib/backends/direct/commit.c
# engine: direct
# scenario: wx wy | rx ry
# bounds: 2 0 0
# expect: tms2 does not hold
/^\tstamp = take_stamp/d
s/early = 0, stamp;/early = 0, stamp = take_stamp(attempt->direct);/
