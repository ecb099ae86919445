# Extension takes a locked stripe for unchanged, as line 19 of Hans et al. does.
# file: lib/readers/tl2.c
# engine: tl2-extend
# expect: tms2 does not hold
s/port_load\(&versions\[i\]\) > tx->view.snapshot/(int64_t)port_load(\&versions[i]) > (int64_t)tx->view.snapshot/
