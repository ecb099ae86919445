# Validation reads the version and then the lock, as in lines 22 and 23 of
# Guerraoui and Kapalka.
# file: core/engines/deferred.c
# engine: deferred
# scenario: rx wy | ry wx
# bounds: 3 0 0
# expect: strict-serializability does not hold
/^static int validate/,/^}/ {
	s/if \(\(word & TXMEM_VERSION_LOCKED\) &&/u64 owner = port_load(txm_owner_of(core, stripe)); if (owner \&\&/
	s/port_load\(txm_owner_of\(core, stripe\)\) != req->holder/owner != req->holder/
}
