# The table of holders can be older than the number that is looked up in it.
# file: core/holder.c
# engine: of-rw
# scenario: wx | wx
# bounds: 2 1 0
# expect: a call fails
/^struct txm_hold \*txm_holder_slot/,/^}/{/port_rmb\(\);/d}
