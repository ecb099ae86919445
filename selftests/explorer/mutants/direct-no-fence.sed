# Nothing orders a commit's locks before its validation.
# file: lib/backends/direct/commit.c
# engine: direct
# scenario: rx wy | ry wx
# bounds: 1 1 0
# expect: tms2 does not hold
/^[a-z].*[ *]run\(/,/^}/{/port_mb_after/d}
