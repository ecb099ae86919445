# An unlock can be seen before the bytes in place.
# file: lib/backends/direct/commit.c
# engine: direct
# scenario: wx | wX
# bounds: 1 1 0
# expect: tms2 does not hold
/^[a-z].*[ *]finish\(/,/^}/{/port_mb_after/d}
