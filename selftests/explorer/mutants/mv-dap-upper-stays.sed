# The upper bound starts at -1 and so is never lowered, as in line 13 of Peluso
# et al.
# file: lib/readers/mv_dap.c
# engine: mv-dap
# scenario: rx ry | wx wy
# bounds: 1 0 0
# expect: eus does not hold
s/number <= view->upper\[lane\]/(int64_t)number <= (int64_t)view->upper[lane]/
