# Whether to write in place is decided after the commit point.
# file: lib/backends/direct/commit.c
# engine: direct
# scenario: wx | wx | rx wx
# bounds: 2 0 1
# hint: 39:switch2,80:switch1,96:freeze2,
# expect: tms2 does not hold
/^[a-z].*[ *]finish\(/,/^}/s/direct_own\(record->guard\) == commit/(& || direct_is_over(direct, record->guard))/
