# An heir writes a stripe that the dead commit had unlocked.
# file: lib/backends/direct/commit.c
# engine: direct
# scenario: rx wx | rx wx
# bounds: 0 0 1
# expect: tms2 does not hold
/^[a-z].*[ *]finish\(/,/^}/s/port_load\(version_of/true || &/
