#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# The command and the examples on direct regions, with no module.
# shellcheck source=selftests/common/tap.sh
. selftests/common/tap.sh

top=$PWD
build=$(realpath "${TXMEM_BUILD:-build}")
TXMEM_DIR=$(mktemp -d /dev/shm/txmem-test.XXXXXX)
export TXMEM_DIR PATH=$build/bin:$PATH
trap 'rm -rf "$scratch" "$TXMEM_DIR"' EXIT
cd "$scratch" || exit

regions_come_and_go() {
	txmem create --direct --size 1M --mode 640 --deadline 50 shop
	exits 3 txmem create --direct shop
	[[ $(txmem ls) == *$'\n640 '*' (direct) '*' 1.0M '*'  shop' ]]
	txmem info --json shop |
		jq -e '.kind == "direct" and .size == 1048576 and .deadline_ms == 50'
	txmem rm shop
	txmem ls --json | jq -e 'length == 0'
	[[ $(exits 3 txmem info shop 2>&1) == *"no such region"* ]]
	txmem rm --force shop
}

a_trim_gives_memory_back() {
	txmem create --direct big
	for key in {1..81}; do
		printf 'put %s %050000d\n' "$key" 1
	done | txmem apply big
	seq -f 'del %g' 2 81 | txmem apply big
	before=$(txmem info --json big | jq .memory)
	[[ $(txmem trim big) == "memory was "*", and is "* ]]
	(($(txmem info --json big | jq .memory) < before - 3900000))
	[[ $(txmem get big 1) == "$(printf %050000d 1)" ]]
	txmem rm big
	exits 3 txmem trim big
	exits 2 txmem trim
}

other_files_are_left_alone() {
	echo precious >"$TXMEM_DIR/other"
	[[ $(exits 3 txmem rm other 2>&1) == *"not a region"* ]]
	txmem ls --json | jq -e 'all(.name != "other")'
	[[ $(<"$TXMEM_DIR/other") == precious ]]
}

each_command_finds_one() {
	TXMEM_DIRECT=1 txmem create keys
	txmem put keys a 1
	txmem apply keys <<<$'put b 2\ndel a'
	[[ $(txmem scan keys) == $'b\t2' && $(txmem get keys b) == 2 ]]
	exec 3< <(txmem watch --timeout 20 keys)
	read -r line <&3
	txmem del keys b
	read -r line <&3
	[[ $line == 'del b' ]]
	txmem verify keys
	txmem stat --json keys | jq -e '.commits == 3'
	[[ $(txmem top --count 1 --interval 0.01) == *keys* ]]
	txmem rm keys
}

# A direct region's history gets its first memory from its first snapshot.
takes_a_snapshot() {
	local before

	txmem create --direct listed
	txmem put listed key value
	before=$(txmem stat --json listed | jq .memory)
	txmem "$@"
	txmem stat --json listed | jq -e ".memory > $before"
	txmem rm listed
}

each_listing_takes_a_snapshot() {
	takes_a_snapshot scan listed
	takes_a_snapshot verify listed
	takes_a_snapshot containers listed
	takes_a_snapshot watch --count 1 listed
	takes_a_snapshot dump listed file
}

a_copy_of_the_file_is_another_region() {
	txmem create --direct --capacity 1M original
	txmem keep original kept &
	until [[ -s kept ]]; do
		kill -0 $!
		sleep 0.02
	done
	kill $!
	wait $!
	cp --sparse=always "$TXMEM_DIR/original" "$TXMEM_DIR/twin"
	[[ $(exits 2 timeout 20 txmem keep twin kept 2>&1) == *"another region"* ]]
	txmem rm original twin
}

a_dump_of_any_engine_restores() {
	txmem restore --direct "$top/selftests/abi/v1.dump" stored
	txmem dump stored file
	TXMEM_DIRECT=1 txmem restore file copy
	[[ $(txmem verify --json copy) == $(txmem verify --json stored) ]]
}

what_cannot_work_says_why() {
	[[ $(exits 2 txmem create --direct --engine lp x 2>&1) == *"only the engine"* ]]
	[[ $(exits 3 txmem create --direct ./x 2>&1) == *tmpfs* ]]
	[[ $(exits 2 txmem ls --direct --kernel 2>&1) == *"not both"* ]]
	txmem doctor --direct
	[[ $(exits 3 txmem create x 2>&1) == *txmem* && ! -e $TXMEM_DIR/x ]]
}

histories_under_kills_and_stops_hold() {
	local n='[1-9][0-9]*'

	txmem stress --direct --kill --stop --processes 6 --seconds 0.5 >out
	grep -E "$n kills, $n stops" out
	grep -x 'tms2: holds' out
	grep -x 'opacity: holds' out
}

blind_writes_under_stops_hold() {
	txmem stress --direct --stop --seconds 0.3
}

the_readme_shows_the_example() {
	awk '/^```/ { inside = ($0 == "```c"); next } inside' "$top/README.md" |
		diff - "$top/examples/transfer.c"
	"$build/examples/transfer"
	[[ $("$build/examples/transfer") == 'alice -20, bob 20' ]]
}

# runs EXAMPLE [ARG...]: each checks its own result.
runs() {
	TXMEM_DIRECT=1 "$build/examples/$1" "${@:2}"
}

run_cases regions_come_and_go a_trim_gives_memory_back \
	other_files_are_left_alone each_command_finds_one \
	each_listing_takes_a_snapshot a_copy_of_the_file_is_another_region \
	a_dump_of_any_engine_restores what_cannot_work_says_why \
	histories_under_kills_and_stops_hold blind_writes_under_stops_hold \
	the_readme_shows_the_example "runs bank --seconds 1" "runs queue" \
	"runs event_loop" "runs workers --kills 50"
