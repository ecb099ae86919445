# Nothing orders the epoch before a snapshot's reads.
# file: core/history.c
# engine: direct
# expect: tms2 does not hold
# scenario: snapshot rx ry | wx wy
# bounds: 1 1 0
/or this snapshot sees its locks/,/port_mb/{/port_mb\(\);/d}
