# txm_stamp() reports the stamp that unlocks.
# file: lib/backends/direct/commit.c
# engine: direct
# scenario: stamp wx | stamp rx wx
# bounds: 1 0 0
# expect: stamps are out of order
s/if \(unlikely\(order\)\)/if (false)/
s/^\tstamp = take_stamp/\tattempt->slot->renewed_at = stamp = take_stamp/
/^[a-z].*[ *]run\(/,/^}/s/^\tseat->commit \+= /\tif (!err \&\& args->stamp) *(u64 *)(uintptr_t)args->stamp = attempt.slot->renewed_at;\n&/
