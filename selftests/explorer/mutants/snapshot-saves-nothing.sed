# A commit takes every stripe that was written lately for one that is saved.
# file: core/history.c
# engine: tl2 direct
# expect: tms2 does not hold
# scenario: wx; wx wy | snapshot ry rx
# bounds: 2 0 0
s/return found > 0;/return true;/
s/version > port_load\(&head->clock\) &&/version \&\&/
