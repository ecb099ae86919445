# A sharer looks for a writer before it adds itself, and not after.
# file: core/engines/mv_dap.c
# engine: mv-dap
# scenario: wx | rx wy; wx
# bounds: 3 0 0
# hint: 0:run2,15:switch1,53:switch2,57:switch1,
# expect: threads wait for ever
s/lock = (port_add_release\(&stripe->lock, 1\))/\1/
