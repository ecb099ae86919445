# Validation takes a locked stripe for unchanged.
# file: core/engines/apply.h core/engines/tl2_locks.h core/engines/tl2.c
# engine: tl2
# expect: tms2 does not hold
s/word == owner \|\| word <= req->snapshot/& || (word >> 63 \&\& word != (owner | STALE))/
