# The records of a dead thread stay leased.
# file: lib/backends/direct/slots.c
# engine: direct
# scenario: wx | wy
# bounds: 0 0 1
# expect: a record is lost
/port_store_release\(&slot->lease/d
