#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# txmem check, as a user or a script meets it.
# shellcheck source=selftests/common/tap.sh
. selftests/common/tap.sh

txmem=${TXMEM_BUILD:-build}/bin/txmem
out=$scratch/out
skew=$scratch/skew

# write_skew NAME NAME
write_skew() {
	printf '%s\n' "$1 read x 0" "$2 read y 0" "$1 write y 1" \
		"$2 write x 2" "$1 commit" "$2 commit"
}

# check STATUS ARG...: leaves both streams in $out.
check() {
	local status=0

	"$txmem" check "${@:2}" >"$out" 2>&1 || status=$?
	cat "$out"
	((status == $1))
}

the_status_is_the_verdict() {
	check 0 --criterion consistent-view "$skew"
	grep -qx 'consistent-view: holds' "$out"
	check 1 --criterion opacity "$skew"
	grep -qx 'opacity: violated' "$out"
	grep -q T2 "$out"
}

a_spent_budget_is_undecided() {
	local i

	for i in {1..8}; do
		echo "T$i write x $((i % 2))"
		echo "T$i try-commit"
		echo "R$i read x $((i % 2))"
	done >"$scratch/open"
	check 0 --criterion opacity "$scratch/open"
	check 3 --criterion opacity --budget 1 "$scratch/open"
	grep -qx 'opacity: undecided' "$out"
}

the_table_has_every_criterion() {
	check 1 "$skew"
	[[ $(grep -cE '^[a-z12-]+ +(holds|violated)$' "$out") == 10 ]]
	check 0 <<<'T1 read x 0'
}

later_criteria_run_only_on_request() {
	printf '%s\n' 'A write x 1' 'A release x' 'B write x 2' 'B commit' \
		'A abort' >"$scratch/late"
	check 0 "$scratch/late"
	check 1 --all "$scratch/late"
	[[ $(grep -cE '^[a-z12-]+ +(holds|violated)$' "$out") == 16 ]]
	grep -qE '^recoverable-last-use-consistency +violated' "$out"
}

# wrong_stamps LINE: opaque, but not in the stamps' order. LINE is repeated.
wrong_stamps() {
	printf '%s\n' 'A read x 0 @0' 'A write y 2' 'B write x 3' 'B write y 4' \
		'B commit @1' 'A commit @2'
	seq 100 | sed "s/.*/$1/"
}

stamps_bind_only_on_request() {
	wrong_stamps 'T& commit' | check 0 --criterion opacity
	wrong_stamps 'T& read x 3 @1' | check 0 --criterion opacity
	wrong_stamps 'T& commit' | check 1 --criterion opacity --binding-stamps
	wrong_stamps 'T& read x 3 @1' | check 3 --criterion opacity --budget 1
	grep -q 'only hints.*budget' "$out"
	printf '%s\n' 'A write x 1' 'A commit @2' 'B write x 2' 'B commit @1' \
		>"$scratch/swapped"
	check 0 --criterion strong-snapshot-isolation "$scratch/swapped"
	check 1 --criterion strong-snapshot-isolation --binding-stamps \
		"$scratch/swapped"
}

sessions_keep_their_order() {
	printf '%s\n' 'A begin session s' 'A write x 1' 'A commit' \
		'B begin session s' 'B read x 0' 'B commit' >"$scratch/stale"
	check 0 --criterion serializability "$scratch/stale"
	check 1 --criterion serializability --order session "$scratch/stale"
	grep -q 'A comes before B in their session' "$out"
	check 3 --criterion opacity --order session "$scratch/stale"
	grep -q 'needs real time' "$out"
}

other_formats_are_read() {
	printf '%s\n' 'w(1,5,0,0)' 'r(1,0,1,1)' >"$scratch/plume"
	check 0 --format plume --criterion snapshot-isolation "$scratch/plume"
	check 1 --format plume --order real-time --criterion opacity \
		"$scratch/plume"
	echo '{:type :ok, :value [[:r :x "é"]]}' | iconv -f UTF-8 -t UTF-16 |
		check 1 --format jepsen --criterion serializability
	grep -qF 'T0 read :x = "é"' "$out"
}

objects_follow_their_specifications() {
	printf '%s\n' 'A enqueue q 1' 'A enqueue q 2' 'A insert s 7 true' \
		'A commit' 'B size q 2' 'B remove s 7' 'B contains s 7 false' \
		'B dequeue q 1' 'B dequeue q 2' 'B dequeue q empty' \
		>"$scratch/objects"
	check 0 "$scratch/objects"
	sed 's/dequeue q 1/dequeue q 2/' "$scratch/objects" | check 1
	grep -qF "'B dequeue q 2' on line 8" "$out"
}

standard_input_may_be_utf16() {
	sed 's/$/\r/' "$skew" | iconv -t UTF-16 | check 1 --criterion opacity -
}

misleading_versions_are_only_hints() {
	printf '%s\n' 'A write x 1' 'A commit @2' 'B write x 2' 'B commit @1' \
		'C read x 2 @1' 'C commit' | check 0
	printf '%s\n' 'A write x 1' 'A commit @1' 'B read x 7 @1' 'B commit' |
		check 1 --criterion serializability
}

json_has_verdicts_and_witnesses() {
	check 1 --json "$skew"
	jq -e '.transactions == 2 and .events == 6 and (.results | length) == 10' "$out"
	jq -e '.results[] | select(.criterion == "serializability") |
		.verdict == "violated" and
		(.witness.transactions | sort) == ["T1", "T2"]' "$out"
	jq -e '.results[-1] | .verdict == "holds" and .witness == null' "$out"
}

dot_draws_the_cycle() {
	sed -e '/read/s/$/ @0/' -e '5s/$/ @1/' -e '6s/$/ @2/' "$skew" |
		check 1 --criterion serializability --dot
	grep -q '^digraph' "$out"
	[[ $(grep -c ' -> .*label=' "$out") == 2 ]]
}

names_are_escaped() {
	local format

	write_skew $'a"\\' $'\e[2J\xff' >"$scratch/odd"
	for format in --budget=1000000 --json --dot; do
		check 1 "$format" "$scratch/odd"
		LC_ALL=C exits 1 grep -q $'[\e\xff]' "$out"
	done
	grep -qF 'label="a\"\\"' "$out"
	check 1 --json --criterion serializability "$scratch/odd"
	jq -e '.results[0].witness.transactions | sort ==
		["\u001b[2J\\xff", "a\"\\"]' "$out"
	check 2 <<<$'T1 \e[2J'
	grep -qF '\x1b[2J' "$out"
}

# refuses MESSAGE ARG...
refuses() {
	check 2 "${@:2}"
	grep -qF -e "$1" "$out"
}

bad_input_names_its_cause() {
	refuses "line 2: unknown event 'reed'" <<<$'T1 begin\nT1 reed x 0'
	refuses 'No such file' "$scratch/absent"
	refuses 'Is a directory' "$scratch"
	refuses "no criterion 'opaque'" --criterion opaque "$skew"
	refuses '--criterion needs a value' --criterion
	refuses "not '-1'" --budget -1 "$skew"
	refuses "bad option '--fast'" --fast "$skew"
	refuses 'pick one' --json --dot "$skew"
	refuses "not 'edn'" --format edn "$skew"
	refuses "not 'causal'" --order causal "$skew"
	refuses 'not both' --all --criterion opacity "$skew"
	refuses 'line 1: expected r(' --format plume "$skew"
	refuses 'Is a directory' --format jepsen "$scratch"
	refuses 'line 2: A read: an earlier line' <<<$'A enqueue q 1\nA read q 1'
	refuses 'needs its answer' <<<'A contains s 1'
	refuses 'one too many' "$skew" "$skew"
}

help_lists_the_criteria() {
	check 0 --help
	grep -qx '  last-use-opacity' "$out"
}

write_skew T1 T2 >"$skew"
run_cases the_status_is_the_verdict a_spent_budget_is_undecided \
	the_table_has_every_criterion standard_input_may_be_utf16 \
	misleading_versions_are_only_hints json_has_verdicts_and_witnesses \
	dot_draws_the_cycle names_are_escaped bad_input_names_its_cause \
	help_lists_the_criteria later_criteria_run_only_on_request \
	stamps_bind_only_on_request sessions_keep_their_order \
	other_formats_are_read objects_follow_their_specifications
