# A lock can be seen before the record that it refers to.
# file: lib/backends/direct/attempt.h lib/backends/direct/commit.c
# engine: direct
# scenario: viewer ry rx | wx wy; wx
# bounds: 2 1 0
# hint: 6:switch2,95:delay2,100:switch1,
# expect: tms2 does not hold
/^[a-z].*[ *]lock_writes\(/,/^}/{/port_wmb/d}
