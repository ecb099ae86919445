# Validation refuses the transaction's own locks, as in line 23 of Guerraoui and
# Kapalka.
# file: core/engines/deferred.c
# engine: deferred
# scenario: rx wx
# bounds: 0 0 0
# expect: a transaction aborts with no live conflict
s/(txm_owner_of\(core, stripe\)\)) != req->holder/\1/
