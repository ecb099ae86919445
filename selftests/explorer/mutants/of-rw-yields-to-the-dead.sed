# A read aborts on meeting an owner, even one that has stopped.
# file: lib/readers/of_rw.c
# engine: of-rw
# scenario: wx | rx
# bounds: 0 0 1
# expect: a transaction aborts though no other takes a step
s/int err = txm_access\(tx, &args\);/int err = txm_access(tx, \&args) ?: -EAGAIN;/
