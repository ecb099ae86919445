#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# The command on containers of each kind, its completion, and the leases example.
# shellcheck source=selftests/common/tap.sh
. selftests/common/tap.sh
# shellcheck source=tools/txmem/txmem.bash
. tools/txmem/txmem.bash

build=$(realpath "${TXMEM_BUILD:-build}")
TXMEM_DIR=$(mktemp -d /dev/shm/txmem-test.XXXXXX)
export TXMEM_DIR TXMEM_DIRECT=1 PATH=$build/bin:$PATH
trap 'rm -rf "$scratch" "$TXMEM_DIR"' EXIT
cd "$scratch" || exit

every=
for ((byte = 0; byte < 256; byte++)); do
	printf -v every '%s\\x%02x' "$every" $byte
done
printf %b "$every" >bytes

# A region "r" with a container of each kind, named after that.
fresh() {
	txmem rm --force r
	txmem create r
	txmem make r map map
	txmem make r tree tree
	txmem make r queue queue --limit 3
	txmem make r cache cache --limit 1M
}

# says STATUS TEXT ARG...
says() {
	[[ $(exits "$1" txmem "${@:3}" 2>&1 && echo right) == *"$2"*right ]]
}

keys_come_and_go() {
	fresh
	for key in b2 a c b1; do
		txmem put --in "$1" r $key "is $key"
	done
	[[ $(txmem get --in "$1" r a) == 'is a' ]]
	[[ $(txmem scan --in "$1" r | cut -f1 | xargs) == 'a b1 b2 c' ]]
	[[ $(txmem scan --in "$1" --limit 2 r | cut -f1 | xargs) == 'a b1' ]]
	[[ $(txmem scan --in "$1" --reverse --limit 1 r b) == $'b2\tis b2' ]]
	txmem del --in "$1" r a
	says 1 'no key' del --in "$1" r a
	says 1 'no key' get --in "$1" r a
	[[ $(txmem pop r "$1") == [bc]*$'\tis '* ]]
	txmem containers --json r |
		jq -e --arg it "$1" 'any(.name == $it and .kind == $it and .items == 2)'
	txmem clear r "$1"
	says 1 empty pop r "$1"
	[[ ! $(txmem scan r) ]]
	txmem verify r
}

any_bytes_make_the_round_trip() {
	local key value

	fresh
	txmem put --in "$1" --escaped r "$every" <bytes
	IFS=$'\t' read -r key value < <(txmem scan --in "$1" --escaped r '\x00')
	txmem get --in "$1" --escaped --json r "$key" |
		jq -e --arg hex "${every//\\x/}" '.key_hex == $hex and .value_hex == $hex'
	[[ $(txmem get --in "$1" --escaped r "$key") == "$value" ]]
	txmem get --in "$1" --escaped --raw r "$key" | cmp - bytes
	txmem push --escaped r queue "$value"
	txmem pop --raw r queue | cmp - bytes
	txmem pop --raw --peek r "$1" | cmp - bytes
	txmem del --in "$1" --escaped r "$key"
}

a_tree_pops_at_either_end() {
	fresh
	for key in 2 1 3; do
		txmem put --in tree r $key v
	done
	[[ $(txmem pop --last r tree) == $'3\tv' ]]
	txmem pop --json r tree | jq -e '. == { key: "1", value: "v" }'
}

a_queue_keeps_its_order_and_its_limit() {
	fresh
	txmem push r queue one
	txmem push r queue ''
	txmem push r queue <bytes
	says 1 full push r queue four
	says 1 full push --timeout 0.05 r queue four
	[[ $(txmem scan --in queue --limit 1 r) == one ]]
	txmem scan --in queue --reverse --json r | jq -e '.[1:] == [{ value: "" }, { value: "one" }]'
	[[ $(txmem pop --peek r queue) == one && $(txmem pop r queue) == one ]]
	txmem pop --raw r queue | cmp - /dev/null
	txmem clear r queue
	says 1 empty pop --timeout 0.05 r queue
}

pops_wait() {
	fresh
	timeout 20 txmem pop --wait r queue >first &
	txmem pop --timeout 20 r tree >second &
	sleep 0.2
	txmem push r queue job
	txmem put --in tree r k v
	wait
	[[ $(<first) == job && $(<second) == $'k\tv' ]]
}

cached_keys_expire() {
	fresh
	txmem put --in cache --ttl 1000 r long v
	txmem put --in cache --ttl 0.0001 r short v
	txmem put --in cache r ever v
	sleep 0.05
	says 1 'no key' get --in cache r short
	txmem scan --in cache --json r | jq -e 'map(.key) == ["ever", "long"] and
		.[0].ttl_ms == 0 and .[1].ttl_ms > 900000 and .[1].ttl_ms <= 1000000'
}

sizes_are_listed() {
	fresh
	head -c 100000 /dev/zero | txmem put --in tree r k
	txmem containers r | grep -Ex 'tree +1 +10[0-9]K  tree'
}

mistakes_are_named() {
	fresh
	says 3 "no container is named 'typo'" put --in typo r k v
	says 3 "no container is named 'typo'" clear r typo
	says 2 'no keys' get --in queue r k
	says 2 'no keys' put --in queue r k v
	says 2 'for queues' push r map v
	says 2 'for caches' put --ttl 1 r k v
	says 2 'for trees' pop --last r queue
	says 2 backslash put --escaped r 'a\q' v
	says 2 'the kinds are' make r list x
	says 2 'needs its bytes' make r cache x
	says 2 'takes no' make --limit 1 r map x
	says 1 taken make r tree map
	txmem containers --json r | jq -e 'length == 4 and all(.items == 0)'
}

# on_terminal ARG...
on_terminal() {
	script -qec "txmem ${*@Q}" /dev/null </dev/null | tr -d '\r'
}

nothing_reaches_a_terminal_raw() {
	local red=$'\e[31m'

	fresh
	txmem put r k "$red"
	txmem put r text $'C:\\dir\n\té'
	txmem push r queue "$red"
	txmem make r map "$red"
	[[ $(txmem get r k) == "$red" ]]
	[[ $(on_terminal get r text) == $'C:\\dir\n\té' ]]
	[[ $(on_terminal get r k) == '\x1b[31m' ]]
	[[ $(on_terminal get --raw r k) == '\x1b[31m' ]]
	[[ $(on_terminal pop r queue) == '\x1b[31m' ]]
	[[ $(on_terminal containers r) == *' \x1b[31m'* ]]
}

# completes EXPECTED WORD...: the last word is the one at the cursor.
completes() {
	COMP_WORDS=(txmem "${@:2}")
	COMP_CWORD=$(($# - 1))
	_txmem txmem "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}" || true
	[[ ${COMPREPLY[*]} == "$1" ]]
}

bash_completes() {
	fresh
	txmem make r map 'two words; >ran'
	completes 'put push' pu
	completes '--raw' get --r
	completes r get --in map --raw ''
	completes 'tree two\ words\;\ \>ran' pop --timeout 1 r t
	completes queue scan r --in q
	completes queue scan r --in = q
	completes cache make r c
	completes tl2-extend create --engine tl2-e
	completes '' get r ''
	[[ ! -e ran ]]
}

a_map_changes_its_form() {
	fresh
	[[ $(txmem form r) == 2 && $(txmem form --in map r) == 2 ]]
	txmem form r 1
	txmem make r map old
	txmem put --in old r key value
	[[ $(txmem form r) == 1 && $(txmem form --in old r) == 1 ]]
	says 3 'txmem form NAME 2' convert r old
	says 2 'forms are 1 and 2' form r 3
	says 2 'txmem convert' form --in old r 2
	says 2 'only hash maps' convert r tree
	says 2 'only hash maps' form --in default r
	says 3 'no container' convert r none
	txmem form r 2
	txmem convert r old
	[[ $(txmem form --in old r) == 2 && $(txmem get --in old r key) == value ]]
	txmem verify r
}

a_dead_workers_job_is_leased_again() {
	timeout 60 "$build/examples/leases" >out
	grep -x 'Job 10 is taken over.' out
	grep -x 'Each of 100 jobs was finished once.' out
}

run_cases "keys_come_and_go "{map,tree,cache} \
	"any_bytes_make_the_round_trip "{map,tree,cache} a_tree_pops_at_either_end \
	a_queue_keeps_its_order_and_its_limit pops_wait cached_keys_expire \
	sizes_are_listed mistakes_are_named nothing_reaches_a_terminal_raw \
	bash_completes a_map_changes_its_form a_dead_workers_job_is_leased_again
