# The commit point can be seen before the new bytes in the records.
# file: lib/backends/direct/commit.c
# engine: direct
# scenario: wx wy | rx ry
# bounds: 1 1 0
# expect: tms2 does not hold
/^[a-z].*[ *]decide\(/,/^}/{/port_wmb/d}
