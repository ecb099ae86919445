# A read does not look in the write set, as in all three algorithms of Kuznetsov
# and Ravi.
# file: lib/tx/access.c
# engine: lp of-rw of-weak
# scenario: rx wx rx
# bounds: 0 0 0
# expect: opacity does not hold
/^static int read_part/,/^}/s/txm_find_write\(.*\);/NULL;/
