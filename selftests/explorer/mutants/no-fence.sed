# Nothing orders a commit's locks before its validation.
# file: core/engines/apply.h core/engines/tl2_locks.h core/engines/tl2.c
# engine: tl2
# expect: tms2 does not hold
/port_mb_after_rmw\(\);/d
