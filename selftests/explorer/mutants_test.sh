#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# The explorer catches each faulty variant, and its schedule replays. The header
# of a variant has these lines:
#   file:      the sources that it changes
#   engine:    one or more, on each of which it must fail
#   expect:    how the explorer's complaint starts
#   scenario:  which the shipped engine must pass; without it, the standard ones
#   bounds:    preemptions, delays and faults for that scenario; or 2 1 1
#   hint:      a schedule to try first, where the search is long; the shipped
#              engine then has the whole search only if TEST_LONG is set
#   reach:     events that the shipped engine reaches and the variant does not
# shellcheck source=selftests/common/tap.sh
. selftests/common/tap.sh

programs=${TXMEM_BUILD:-build}/selftests/explorer

# header MUTANT FIELD
header() {
	sed -n "s/^# $2: //p" "selftests/explorer/mutants/$1.sed"
}

# caught MUTANT ENGINE
caught() {
	local mutant=$programs/mutants/$1 args=(--engine "$2") status=0
	local expected scenario bounds reach hint first replay again

	expected=$(header "$1" expect)
	scenario=$(header "$1" scenario)
	reach=$(header "$1" reach)
	hint=$(header "$1" hint)
	read -ra bounds <<<"$(header "$1" bounds)"
	if [[ $scenario ]]; then
		args+=(--scenario "$scenario" --preemptions "${bounds[0]-2}"
			--delays "${bounds[1]-1}" --faults "${bounds[2]-1}"
			${reach:+--reach "$reach"})
		if [[ $hint && ! ${TEST_LONG-} ]]; then
			"$mutant" "${args[@]}" --replay "$hint" &&
				hint=$({ "$mutant" "${args[@]}" || true; } |
					sed -n "s/.* --replay '\(.*\)'/\1/p")
			args+=(--replay "${hint:?the mutant is not caught}")
		fi
		"$programs/explore" "${args[@]}"
	fi
	first=$("$mutant" "${args[@]}") || status=$?
	[[ $status == 1 && $first == *"$2: ${expected:?}"* ]]

	[[ $reach ]] && return
	replay=$(sed -n 's/^replay: explore //p' <<<"$first")
	again=$(xargs "$mutant" <<<"$replay") || true
	[[ $again == "$first" ]]
}

cases=()
for script in selftests/explorer/mutants/*.sed; do
	name=$(basename "$script" .sed)
	engines=$(header "$name" engine)
	for engine in ${engines:?$script names no engine}; do
		cases+=("caught $name $engine")
	done
done
run_cases "${cases[@]}"
