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
	tiny --targets --only '^(transfer|hash|cache)' --svg "$scratch/plots"
	holds '.verdicts | length == 10 and all(.[]; .holds ==
		(.ratio.median <= (.at_most // infinite) and
		 .ratio.median >= (.at_least // 0)))'
	(($(grep -cE ' (met|MISSED)$' "$scratch/text") == 10))
	holds '[.cases[] | select(.p999_ns)] | length == 2 and
		all(.[]; .latency_samples >= 100000 and .p999_ns >= .p99_ns)'
	holds '[.cases[] | select(.pipeline == 16)] | length == 4'
	(($(grep -c ', against ' "$scratch/plots/summary.svg") == 10))
}

claims_get_verdicts() {
	tiny --claims
	holds '.verdicts | length == 23'
	holds '[.cases[].outcomes // empty] | length == 24 and
		all(.[]; .nonad_commits > 0 and all(.[]; . >= 0))'
}

scale_compares_two_sizes() {
	tiny --scale
	holds '[.cases[].size] | unique == [256, 2560]'
	holds '[.cases[] | select(.table == "skewed" and .zipf) |
		[.column, .size]] | unique | length == 3 * 2'
}

caches_serve_several_workers() {
	tiny --only '^cache ... x2 '
	holds '.cases | length == 2 * 5 and all(.[]; .memory_bytes > 0)'
}

is_gone() {
	[[ ! -e /proc/$1 ]] || grep -qs '^State:.Z' "/proc/$1/status"
}

# eventually COMMAND...
eventually() {
	for _ in {1..600}; do
		"$@" && return
		sleep 0.1
	done
	return 1
}

redis_dies_with_the_benchmark() {
	local pid server directory

	# The real server, behind a script that has it write down its number.
	mkdir "$scratch/bin"
	cat >"$scratch/bin/redis-server" <<-END
		#!/bin/bash
		exec -a redis-server redis-check-rdb "\$@" --pidfile "$scratch/server"
	END
	chmod +x "$scratch/bin/redis-server"
	PATH=$scratch/bin:$PATH "$bench" --direct --size 256 --batch-ms 10000 \
		--only '^cache get x1 redis' >/dev/null &
	pid=$!
	eventually test -s "$scratch/server"
	server=$(<"$scratch/server")
	directory=$(readlink "/proc/$server/cwd")
	kill -KILL "$pid"
	eventually is_gone "$server"
	[[ $directory == /dev/shm/txmem-bench.*/data-0 ]]
	rm -r "${directory%/*}"
}

redis_tools_are_enough() {
	mkdir "$scratch/tools"
	ln -s "$(command -v redis-check-rdb)" "$scratch/tools"
	PATH=$scratch/tools tiny --only '^cache get x1 redis'
	grep -q redis "$scratch/text"
}

instructions_are_counted() {
	tiny --instructions --only '^(empty|transfer)'
	holds '.instructions | length == 2 and .empty > 0 and .transfer > .empty'
}

# A transfer changes at most two stripes, and the lines of their versions.
lines_are_sorted() {
	tiny --lines
	holds '.lines | length == 5 and all(.[]; .data >= 2 and .own >= 1)'
	holds '.lines.transfer | .data <= 4 and .common <= 1'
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
	refuses 2 "has no row" --probe nothing
	refuses 1 "No such file" --json "$scratch/missing/json"
}

missing_programs_are_named() {
	exits 1 env PATH=/nowhere "$bench" --instructions 2>"$scratch/error"
	grep -q 'needs the package valgrind' "$scratch/error"
	exits 1 env PATH=/nowhere "$bench" --direct --only '^cache get x1 redis' \
		2>"$scratch/error"
	grep -q 'needs the package redis-tools' "$scratch/error"
}

run_cases every_contender_runs_every_workload targets_get_verdicts \
	claims_get_verdicts scale_compares_two_sizes \
	caches_serve_several_workers redis_dies_with_the_benchmark \
	redis_tools_are_enough instructions_are_counted lines_are_sorted \
	bad_options_are_explained missing_programs_are_named
