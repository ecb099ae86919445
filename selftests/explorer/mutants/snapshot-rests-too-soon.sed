# Commits stop saving when any one snapshot ends.
# file: lib/backends/direct/snapshot.c
# engine: direct
# expect: tms2 does not hold
# scenario: snapshot rx ry | snapshot rz; wx wy
# bounds: 1 0 0
s/i < count; i\+\+\)$/i < 0 * count; i++)/
