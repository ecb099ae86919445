# A commit does not validate its reads.
# file: core/engines/apply.h core/engines/tl2_locks.h core/engines/tl2.c
# engine: tl2
# expect: tms2 does not hold
s/err = validate_reads\(.*\);/;/
