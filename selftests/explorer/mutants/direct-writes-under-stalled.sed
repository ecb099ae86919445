# A commit writes in place though a stalled one may still store there.
# file: lib/backends/direct/attempt.h lib/backends/direct/commit.c
# engine: direct
# scenario: rx wx | rx wx
# bounds: 0 0 1
# expect: tms2 does not hold
/guard = value.guard;/d
