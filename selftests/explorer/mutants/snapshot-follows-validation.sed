# A commit looks for snapshots only after it has validated.
# file: core/engines/apply.h core/engines/tl2_locks.h core/engines/tl2.c
# engine: tl2
# expect: tms2 does not hold
# scenario: rx wy | wx; snapshot rx ry
# bounds: 1 0 0
/if \(!err && unlikely\(port_load\(&core->snapshots.count/{N;h;d}
/err = validate_reads\(core, req, owner\);/G
