# Every commit keeps its locks while it waits.
# file: core/engines/apply.h core/engines/tl2_locks.h core/engines/tl2.c
# engine: tl2
# expect: threads wait for ever
s/!outranks\(owner, old\)/false/
