# A reader aborts, as an update does, rather than take an old version.
# file: lib/readers/mv_dap.c
# engine: mv-dap
# scenario: rx ry | wx wy
# bounds: 1 0 0
# expect: a reader aborts
s/!found && tx->writes.count/!found/
