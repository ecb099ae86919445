# The clock advances before the write-back, though reads check only once.
# file: core/engines/apply.h core/engines/tl2_locks.h core/engines/tl2.c
# engine: tl2
# expect: tms2 does not hold
/^\t\ttxm_write_back\(core, req\);/d
s/req->stamp = port_add_release.*;/& txm_write_back(core, req);/
