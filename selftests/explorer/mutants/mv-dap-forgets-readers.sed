# An update leaves nothing on what it read, as in algorithm 2 of Peluso et al.
# file: core/engines/mv_dap.c
# engine: mv-dap
# scenario: ry rx | rx wy | wx
# bounds: 1 0 0
# expect: eus does not hold
s/leave_vector\(c, stripe\);/;/
