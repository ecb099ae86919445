# txm_stamp() reports the stamp that unlocks.
# file: lib/backends/direct/commit.c
# engine: direct
# scenario: stamp wx | stamp rx wx
# bounds: 1 0 0
# expect: stamps are out of order
s/if \(unlikely\(order\)\)/if (false)/
s/^\tstamp = take_stamp/\tslot->pad0 = stamp = take_stamp/
s/^\tdirect_conclude\(slot, seat->commit\);/& if (!err \&\& attempt->args->stamp) *(u64 *)(uintptr_t)attempt->args->stamp = slot->pad0;/
