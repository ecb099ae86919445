# Validation refuses the transaction's own locks, as in line 23 of Guerraoui and
# Kapalka.
# file: core/engines/deferred.c
# engine: deferred
# scenario: rx wx
# bounds: 0 0 0
# reach: T1 commit
# expect: no schedule reaches
s/(txm_owner_of\(core, stripe\)\)) != req->holder/\1/
