# A commit's own lock hides that its read was overwritten.
# file: core/engines/apply.h core/engines/tl2_locks.h core/engines/tl2.c
# engine: tl2
# expect: tms2 does not hold
s/old > snapshot \? owner \| STALE : owner/owner/
