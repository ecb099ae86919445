#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# The guest runner and the tally report failures instead of hiding them.
# shellcheck disable=SC2016
. selftests/common/tap.sh

passes_arguments_streams_and_status() {
	local word=$'it\'s "$a"\n\\ b'

	exits 7 tools/vm/run sh -c 'cat; printf %s "$0" >&2; exit 7' "$word" \
		</bin/sh >"$scratch/out" 2>"$scratch/err"
	cmp /bin/sh "$scratch/out"
	[[ $(<"$scratch/err") == *"$word" ]]
}

fails_on_kernel_warning() {
	exits 125 tools/vm/run sh -c 'echo "<4>WARNING: planted" >/dev/kmsg' \
		2>"$scratch/err"
	grep 'WARNING: planted' "$scratch/err"
}

fails_on_hang() {
	TIMEOUT=2 exits 125 tools/vm/run sleep 60 2>"$scratch/err"
	grep 'no verdict after 2 s' "$scratch/err"
}

# tallies TOTALS SHELL-CODE
tallies() {
	printf '#!/bin/sh\n%s\n' "$2" >"$scratch/program"
	chmod +x "$scratch/program"
	exits 1 scripts/test/run "$scratch/program" '' >"$scratch/out"
	[[ $(tail -1 "$scratch/out") == "$1" ]]
}

counts_every_kind_of_failure() {
	tallies '1 passed, 1 failed' 'echo 1..2; echo ok 1; echo not ok 2; exit 1'
	tallies '0 passed, 1 failed' 'echo 1..1; echo "ok 1 x # SKIP"'
	tallies '1 passed, 1 failed' 'echo 1..2; echo ok 1'
	tallies '1 passed, 1 failed' 'echo 1..1; echo ok 1; kill -KILL $$'
	tallies '0 passed, 1 failed' true
}

run_cases passes_arguments_streams_and_status fails_on_kernel_warning \
	fails_on_hang counts_every_kind_of_failure
