# The table of holders can be older than the number that is looked up in it.
# file: core/holder.c
# engine: of-rw
# scenario: wx | wx
# bounds: 2 1 0
# expect: a call fails
/^static struct txm_hold \*find/,/^}/{/port_rmb\(\);/d}
