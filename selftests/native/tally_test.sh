#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# The tally is short while all is well, and hides no failure.
# shellcheck disable=SC2016
. selftests/common/tap.sh

# tallies STATUS TOTALS SHELL-CODE
tallies() {
	printf '#!/bin/sh\n%s\n' "$3" >"$scratch/program"
	chmod +x "$scratch/program"
	O=$scratch exits "$1" scripts/test/run "$scratch/program" '' >"$scratch/out"
	[[ $(tail -1 "$scratch/out") == "$2" ]]
}

counts_every_kind_of_failure() {
	tallies 1 '1 passed, 1 failed' 'echo 1..2; echo ok 1; echo not ok 2; exit 1'
	tallies 1 '0 passed, 1 failed' 'echo 1..1; echo "ok 1 x # SKIP"'
	tallies 1 '1 passed, 1 failed' 'echo 1..2; echo ok 1'
	tallies 1 '1 passed, 1 failed' 'echo 1..1; echo ok 1; kill -KILL $$'
	tallies 1 '0 passed, 1 failed' true
}

logs_a_pass_and_prints_one_line() {
	tallies 0 '2 passed, 0 failed' 'echo 1..2; echo chatter; echo ok 1; echo ok 2'
	[[ $(wc -l <"$scratch/out") == 2 ]]
	grep -rx chatter "$scratch/logs"
}

shows_the_output_of_a_failure() {
	tallies 1 '0 passed, 1 failed' 'echo 1..1; echo the cause; echo not ok 1'
	grep -x 'the cause' "$scratch/out"
}

run_cases counts_every_kind_of_failure logs_a_pass_and_prints_one_line \
	shows_the_output_of_a_failure
