#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Each engine keeps its claims through the module, while processes are killed.
# shellcheck source=selftests/common/tap.sh
. selftests/common/tap.sh

txmem=${TXMEM_BUILD:-build}/bin/txmem
seconds=${TEST_LONG:+10}
seconds=${seconds:-0.4}

keeps_its_claims_under_kills() {
	"$txmem" stress --engine "$1" --kill --seconds "$seconds" | tee "$scratch/out"
	grep -q '; [1-9][0-9]* kills$' "$scratch/out"
	grep -q ': holds$' "$scratch/out"
}

objects_keep_their_specifications() {
	"$txmem" stress --objects --kill --stop --seconds "$seconds" |
		grep '^opacity: holds$'
}

mapfile -t cases < <("$txmem" engines --names |
	awk '{ print "keeps_its_claims_under_kills", $1 }')
((${#cases[@]})) && run_cases "${cases[@]}" objects_keep_their_specifications
