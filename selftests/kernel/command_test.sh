#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# The txmem command on regions, as a script would use it.
# shellcheck source=selftests/common/tap.sh
. selftests/common/tap.sh

# A process is slow to start from the host's files.
export TXMEM_DIR=/run/txmem/command-test PATH=$scratch:$PATH
cp "${TXMEM_BUILD:-build}/bin/txmem" "$scratch"
mkdir $TXMEM_DIR
trap 'rm -rf "$scratch" $TXMEM_DIR' EXIT
chmod 755 "$scratch"
cd "$scratch" || exit

regions_come_and_go() {
	txmem doctor
	txmem create --engine tl2 --size 1M --mode 640 --deadline 50 $'a\e[m'
	exits 3 txmem create $'a\e[m'
	[[ $(txmem ls) == *$'\n640   root       tl2 '*' 1.0M '*'  a\x1b[m' ]]
	txmem ls --json | jq -e '.[0] | .name == "a\u001b[m" and .deadline_ms == 50'
	[[ $(txmem info $'a\e[m') == *$'\nsize       1048576\n'* ]]
	txmem rm $'a\e[m'
	[[ $(exits 3 txmem info gone 2>&1) == *"txmem create"* ]]
	exits 2 txmem create --size lots b
}

keys_hold_any_bytes() {
	txmem create keys
	exits 1 txmem get keys n
	txmem put keys n -5
	printf 'a\0\377\n' | txmem put keys $'b\tin'
	[[ $(txmem get keys n) == -5 ]]
	[[ $(txmem scan keys) == 'b\x09in'$'\t''a\x00\xff\x0a'$'\nn\t-5' ]]
	[[ $(txmem scan --json keys b) == '[{"key": "b\u0009in", "value_hex": "6100ff0a"}]' ]]
	txmem del keys n
	exits 1 txmem del keys n
}

changes_apply_together_or_not_at_all() {
	txmem create batch
	txmem apply batch <<<$'\xef\xbb\xbf# start\r\nPUT a one # two \r\nadd n 5\nput "b c" ""'
	exits 1 txmem apply batch <<<$'add n 1\nexpect a other'
	[[ $(exits 2 txmem apply batch 2>&1 <<<$'add n 1\nput x') == *"line 2: "* ]]
	txmem apply batch <<<$'expect n 5\nabsent z\nadd n -7\ndel z'
	[[ $(txmem scan batch) == $'a\tone # two\nb c\t\nn\t-2' ]]
}

a_watch_prints_what_apply_reads() {
	local line

	txmem create watched
	txmem put watched 'a b' ' 1'
	exec 3< <(txmem watch --count 3 --timeout 60 watched)
	read -r line <&3
	[[ $line == 'put a\x20b " 1"' ]]
	txmem apply watched <<<$'del "a b"\nput c 2'
	[[ $(cat <&3) == $'del a\\x20b\nput c 2' ]]
	txmem apply watched <<<"$line"
	[[ $(txmem get watched 'a b') == ' 1' ]]
	exits 1 txmem watch --timeout 0.05 watched none
}

# The watch is held up by its own output, so it finds a change at every look.
a_watch_ends_on_time_beside_a_busy_writer() {
	local i

	txmem create busy
	printf '%0200000d' 0 | txmem put busy k
	exec 3< <(exits 1 txmem watch --timeout 0.2 busy && echo timed out)
	for ((i = 1; i < 8; i++)); do
		read -rN 1 <&3
		printf '%0200000d' $i | txmem put busy k
		sleep 0.2
		[[ $(head -c 200006 <&3 | tail -c 9) != "imed out" ]] || return 0
	done
	false
}

a_watch_notices_that_its_region_is_replaced() {
	txmem create former
	txmem put former k v
	exec 3< <(exits 3 txmem watch --timeout 60 former 2>&1 && echo ended)
	read -r <&3
	txmem create new
	txmem del former k
	mv "$TXMEM_DIR/new" "$TXMEM_DIR/former"
	[[ $(cat <&3) == $'del k\n'*replaced*ended ]]
}

errors_name_their_cause() {
	[[ $(exits 2 txmem create --size 2M --capacity 1M x 2>&1) == *"capacity of 1048576"* ]]
	[[ $(exits 2 txmem create --engine typo x 2>&1) == *"'typo'"* ]]
	txmem create --capacity 256K tight
	[[ $(head -c 1M /dev/zero | exits 3 txmem put tight k 2>&1) == *tight*capacity* ]]
}

reading_needs_only_permission_to_read() {
	local nobody=(setpriv --reuid 65534 --regid 65534 --clear-groups)

	txmem create --mode 644 public
	txmem put public k v
	[[ $("${nobody[@]}" txmem get public k) == v ]]
	[[ $(exits 3 "${nobody[@]}" txmem put public k w 2>&1) == *permission* ]]
}

counters_show_in_each_form() {
	txmem create 'st"at'
	txmem put 'st"at' k v
	[[ $(txmem stat 'st"at') =~ commits\ +1\  ]]
	[[ $(txmem stat 'st"at') != *@(reverse_|cascaded_|evictions)* ]]
	txmem stat --json 'st"at' | jq -e '.evictions == 0'
	txmem stat --prometheus >metrics
	grep -qxF 'txmem_commits_total{region="st\"at"} 1' metrics
	grep -qxF 'txmem_aborts_total{region="st\"at",cause="stale"} 0' metrics
	txmem top --count 1 --interval 0.01 --json 'st"at' |
		jq -e '.commits == 1 and .commits_per_s == 0'
	[[ $(txmem top --count 1 --interval 0.01) == *COMMITS/S*'st"at'* ]]
}

stat_reports_what_it_cannot_open() {
	export TXMEM_DIR=$TXMEM_DIR/some
	mkdir "$TXMEM_DIR"
	txmem create --mode 644 open
	txmem create private
	[[ $(setpriv --reuid 65534 txmem stat --json 2>&1) == '{"name": "open"'*'}' ]]
	txmem create --size 32M large
	txmem create --capacity 1M small
	[[ $(exits 3 prlimit --as=30000000 txmem stat 2>&1) == txmem:*large:*$'\nsmall:\n'* ]]
}

a_dump_restores_whole_or_not_at_all() {
	txmem create --mode 660 saved
	txmem put saved k v
	txmem dump saved file
	txmem restore --engine tl2 file copy
	[[ $(txmem info --json copy) == *'"mode": "660"'*'"engine": "tl2"'* ]]
	[[ $(txmem get copy k) == v ]]
	[[ $(txmem verify --json copy) == '{"sound": true, '*'"items": 1, '* ]]
	exits 3 txmem restore file copy
	head -c -1 file | exits 2 txmem restore - cut
	[[ ! -e $TXMEM_DIR/cut ]]

	txmem put saved k changed
	exits 3 prlimit --fsize=1024 txmem dump saved file 2>/dev/null
	[[ $(echo file*) == file ]]
	txmem restore file old
	[[ $(txmem get old k) == v ]]
}

run_cases regions_come_and_go keys_hold_any_bytes \
	changes_apply_together_or_not_at_all a_watch_prints_what_apply_reads \
	reading_needs_only_permission_to_read counters_show_in_each_form \
	a_watch_ends_on_time_beside_a_busy_writer stat_reports_what_it_cannot_open \
	a_watch_notices_that_its_region_is_replaced errors_name_their_cause \
	a_dump_restores_whole_or_not_at_all
