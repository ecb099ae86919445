# Whether to write in place is decided after the commit point.
# file: lib/backends/direct/commit.c
# engine: direct
# scenario: wx | wx | rx wx
# bounds: 2 0 1
# hint: 42:switch2,90:switch1,103:freeze2,
# expect: tms2 does not hold
/^[a-z].*[ *]finish\(/,/^}/s/direct_own\(step.record->guard\) == attempt->commit/(& || direct_is_over(attempt->direct, step.record->guard))/
