#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Kernel and direct regions side by side.
# shellcheck source=selftests/common/tap.sh
. selftests/common/tap.sh

# A process is slow to start from the host's files.
export TXMEM_DIR=/run/txmem/kinds-test PATH=$scratch:$PATH
cp "${TXMEM_BUILD:-build}/bin/txmem" "$scratch"
mkdir $TXMEM_DIR
trap 'rm -rf "$scratch" $TXMEM_DIR /dev/shm/{twin,moved}' EXIT

a_name_of_both_kinds_needs_a_choice() {
	txmem create twin
	txmem put twin k kernel
	txmem create --direct twin
	[[ $(exits 3 txmem get twin k 2>&1) == *"say which"* ]]
	exits 3 txmem rm twin
	txmem put --direct twin k direct
	[[ $(txmem get --kernel twin k) == kernel ]]
	[[ $(txmem get /dev/shm/twin k) == direct ]]
	[[ $(txmem ls) == *" /dev/shm/twin"*" $TXMEM_DIR/twin" ]]
	TXMEM_DIRECT=1 txmem rm --kernel twin
	[[ $(txmem get twin k) == direct ]]
	txmem rm twin
}

neither_passes_for_the_other() {
	txmem create plain
	exits 3 txmem get --direct $TXMEM_DIR/plain k
	exits 3 txmem rm --direct $TXMEM_DIR/plain
	txmem rm plain
}

dumps_cross_between_them() {
	txmem create --engine lp first
	txmem put first k v
	txmem dump first - | txmem restore --direct - moved
	txmem dump moved - | txmem restore - back
	[[ $(txmem info back) == *kernel && $(txmem get back k) == v ]]
}

run_cases a_name_of_both_kinds_needs_a_choice neither_passes_for_the_other \
	dumps_cross_between_them
