#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# The benchmark runs, passes its own checks and reports. No speed is asserted.
# shellcheck source=selftests/common/tap.sh
. selftests/common/tap.sh

bench=${TXMEM_BUILD:-build}/bin/txmem-bench

tiny() {
	"$bench" --direct --size 256 --rounds 1 --batch-ms 1 \
		--json "$scratch/json" "$@" >"$scratch/text"
}

holds() {
	jq -e "$1" "$scratch/json"
}

every_contender_runs_every_workload() {
	tiny --only '^[a-z]+ (zipf 90% reads )?x2 ' --svg "$scratch/plots"
	holds '.rig | startswith("direct")'
	holds '[.cases[] | .table + " " + .column] | unique | length == 8 * 6'
	holds 'all(.cases[]; .operations_per_second.median > 0 and
		.p99_ns >= .p50_ns and .memory_bytes > 0 and .survives)'
	grep -q '^rig: *direct regions' "$scratch/text"
	grep -q '>sqlite<' "$scratch/plots/intruder.svg"
}

targets_get_verdicts() {
	tiny --targets --only '^(transfer|hash)'
	holds '.verdicts | length == 5 and all(.[]; .holds ==
		(.ratio.median <= (.at_most // infinite) and
		 .ratio.median >= (.at_least // 0)))'
	(($(grep -cE ' (met|MISSED)$' "$scratch/text") == 5))
}

claims_get_verdicts() {
	tiny --claims
	holds '.verdicts | length == 17'
	holds '[.cases[].outcomes // empty] | length == 15 and
		all(.[]; .nonad_commits > 0 and all(.[]; . >= 0))'
}

scale_compares_two_sizes() {
	tiny --scale
	holds '[.cases[].size] | unique == [256, 2560]'
}

# refuses STATUS MESSAGE OPTION...
refuses() {
	exits "$1" "$bench" --local "${@:3}" 2>"$scratch/error"
	grep -qF -e "$2" "$scratch/error"
}

bad_options_are_explained() {
	refuses 2 "--only '(':" --only '('
	refuses 2 "matches nothing" --only no-such-case
	refuses 2 "--size takes a number" --size 1
	refuses 1 "No such file" --json "$scratch/missing/json"
}

run_cases every_contender_runs_every_workload targets_get_verdicts \
	claims_get_verdicts scale_compares_two_sizes bad_options_are_explained
