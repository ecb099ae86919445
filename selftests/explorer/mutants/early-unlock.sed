# A commit unlocks before it writes back.
# file: core/engines/apply.h core/engines/tl2_locks.h core/engines/tl2.c
# engine: tl2
# expect: tms2 does not hold
/^\t\ttxm_write_back\(core, req\);/d
s/^\ttxm_unlock_writes\(core, req, \*locked, req->stamp\);/& if (!err) txm_write_back(core, req);/
