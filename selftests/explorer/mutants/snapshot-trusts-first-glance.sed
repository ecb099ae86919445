# A stripe with no old value is taken as it was found, even in mid-commit.
# file: lib/readers/snapshot.c
# engine: tl2 direct
# expect: tms2 does not hold
# scenario: wx wy | snapshot ry rx
# bounds: 2 0 0
s/bool whole = version <= now;/bool whole = true;/
s/if \(locked && region->backend->read_locked\)/if (false)/
