# A snapshot takes the first record that it finds, and not the oldest.
# file: core/history.c
# engine: tl2 direct
# expect: tms2 does not hold
# scenario: snapshot ry rx | wx wy; snapshot rz; wx
# bounds: 1 0 0
s/position > start && found >= 0/position > start \&\& !found/
