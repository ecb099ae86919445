# An unlock can overtake the data.
# file: core/engines/apply.h core/engines/tl2_locks.h core/engines/tl2.c
# engine: tl2
# expect: tms2 does not hold
s/port_store_release\(word/port_store(word/
