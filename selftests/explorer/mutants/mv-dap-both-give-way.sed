# A writer gives way to a sharer that came too late, and has given way to it.
# file: core/engines/mv_dap.c
# engine: mv-dap
# scenario: wx | rx wy
# bounds: 3 0 0
# expect: all abort, though they conflict on one stripe only
s/merge\(c, written\(c, i\)->vectors\);/if (port_load(\&written(c, i)->lock) != c->exclusive) return -EAGAIN; &/
