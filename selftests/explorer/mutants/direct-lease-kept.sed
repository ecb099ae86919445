# A commit uses again the record that it has left behind.
# file: lib/backends/direct/commit.c
# engine: direct
# scenario: wx | wx; wy
# bounds: 1 0 0
# expect: tms2 does not hold
s/unlikely\(left \|\|/unlikely(/
