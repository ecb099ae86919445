# A killed commit keeps its locks.
# file: core/engines/apply.h core/engines/tl2_locks.h core/engines/tl2.c
# engine: tl2
# expect: threads wait for ever
s/^\ttxm_unlock_writes\(core, req, \*locked/if (err != -EINTR) &/
