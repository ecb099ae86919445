#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# What the releases stored, and their programs that need no module, still work.
. selftests/release/gate.sh

# keeps_its_verdicts VERSION/NAME: criteria that were added since may say more.
keeps_its_verdicts() {
	{ "$build/bin/txmem" check --json "$gate/$1.history" || true; } |
		jq -r '.results[] | "\(.criterion) \(.verdict)"' >"$scratch/verdicts"
	grep -Fxf "$gate/$1.verdicts" "$scratch/verdicts" | sort |
		diff <(sort "$gate/$1.verdicts") -
	[[ -s $gate/$1.verdicts ]]
}

opens_the_dump_of() {
	TEST_DUMP=$built/$1/dump "$build/san/selftests/abi/dump_v1_test"
}

plan_release() {
	plan "uses_the_current_library $1" "opens_the_dump_of $1"
	plan_programs "$1" local
	plan_answers "$1" plain
}

for history in "$gate"/*/*.history; do
	history=${history#"$gate"/}
	plan "keeps_its_verdicts ${history%.history}"
done
plan_records plain
each_release plan_release
run_plan
