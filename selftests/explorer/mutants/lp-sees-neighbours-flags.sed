# A commit gives way to a flag on the next stripe, which it does not use.
# file: core/engines/lp.c
# engine: lp
# scenario: wx | wy
# bounds: 1 0 0
# expect: a transaction aborts with no conflict
s/if \(is_flagged\(core, req->writes\[i\].stripe, lane,/if (is_flagged(core, req->writes[i].stripe + 1, lane, \&req->blocker) || is_flagged(core, req->writes[i].stripe, lane,/
