#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# A 64-bit program shares a direct region with a 32-bit one, built with glibc or
# musl. This runs in the guest, since a host may not run 32-bit programs.
# shellcheck source=selftests/common/tap.sh
. "$(dirname "$0")/../common/tap.sh"

build=${TXMEM_BUILD:-build}
peer=$build/selftests/kernel/compat_peer
TXMEM_DIR=$(mktemp -d /dev/shm/txmem-test.XXXXXX)
trap 'rm -rf "$scratch" "$TXMEM_DIR"' EXIT
export TXMEM_DIR TXMEM_DIRECT=1

# share MAKER COMMAND...: MAKER is 32 or 64, and COMMAND takes the 64-bit part.
share() {
	local narrow

	rm -f "$TXMEM_DIR/r"
	if (($1 == 32)); then
		"${peer}32" r tl2-extend
	else
		"${@:2}" r tl2-extend
	fi
	timeout 120 "${peer}32" r &
	narrow=$!
	timeout 120 "${@:2}" r
	wait $narrow
}

made_by_32_bits() {
	share 32 "${peer}64"
}

# Its capacity is more than the other's address space.
made_by_64_bits() {
	share 64 "${peer}64"
}

with_musl() {
	share 64 "$build/cross/musl/selftests/direct/peer"
}

run_cases made_by_32_bits made_by_64_bits with_musl
