# The bytes can be in place before the commit point is seen.
# file: lib/backends/direct/commit.c
# engine: direct
# scenario: wx wy | viewer rx ry
# bounds: 1 1 0
# expect: tms2 does not hold
/^[a-z].*[ *]decide\(/,/^}/{/port_mb_after/d}
