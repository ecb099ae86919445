#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# The examples and the benchmark do what the README says. Run this from the top
# of the source tree, with the module loaded and txmemfs mounted.
. selftests/common/tap.sh

build=${TXMEM_BUILD:-build}
bank=$build/examples/bank
bench=$build/bin/txmem-bench

bank_balances() {
	local n='[1-9][0-9]*' output

	output=$("$bank" --seconds 1 "$@") || return
	grep -E "^Total: $n commits, $n kills, $n stops, $n audits$" <<<"$output"
}

# refuses MESSAGE COMMAND...: the command exits with 2 and says MESSAGE.
refuses() {
	exits 2 "${@:2}" 2>"$scratch/error"
	grep -F "$1" "$scratch/error"
}

bad_options_are_explained() {
	refuses "from 1 to" "$bank" --seconds 5x
	refuses "from 2 to" "$bank" --workers 1
	refuses "no engine is named 'nope'" "$bank" --engine nope
	refuses "from 1 to" "$build/examples/workers" --kills 0
	refuses "from 1 to" "$bench" --rounds 0
	refuses "no engine is named 'nope'" "$bench" --engine nope
}

# Whether any process of a group still runs. Zombies hold nothing.
group_is_alive() {
	local file stat fields

	for file in /proc/[0-9]*/stat; do
		read -r stat 2>/dev/null <"$file" || continue
		read -ra fields <<<"${stat##*) }"
		[[ ${fields[0]} != Z && ${fields[2]} == "$1" ]] && return
	done
	return 1
}

# Only the parent gets the signal, which is harder than Ctrl-C.
interrupted_bank_leaves_no_worker() {
	local pid tries

	set -m # gives it a process group of its own
	coproc BANK { exec "$bank" --seconds 60; }
	set +m
	pid=$!
	# The second line of output comes once the workers are busy.
	{ read -r && read -r; } <&"${BANK[0]}" || return
	group_is_alive "$pid" || return
	kill -TERM "$pid"
	wait "$pid" || true

	for ((tries = 0; tries < 50; tries++)); do
		group_is_alive "$pid" || return 0
		sleep 0.1
	done
	echo "workers outlived the bank"
	kill -KILL -- "-$pid"
	return 1
}

queue_does_every_job_once() {
	"$build/examples/queue" | grep -F "add up to 333833500."
}

event_loop_gets_every_letter() {
	"$build/examples/event_loop" | grep -F "Received 20 of 20 letters."
}

workers_record_every_job_once() {
	"$build/examples/workers" |
		grep -F "After 1000 kills, all 8000 jobs are recorded exactly once"
}

leases_finish_every_job_once() {
	"$build/examples/leases" | grep -F "Each of 100 jobs was finished once."
}

benchmark_checks_out() {
	local output

	output=$("$bench" --size 256 --rounds 1 --batch-ms 1 \
		--only '^([a-z]+ (zipf 90% reads )?x2 txmem|batch .*)$') || return
	echo "$output"
	[[ $output == *'through the module'*intruder:*registered* ]]
}

run_cases bank_balances "bank_balances --engine tl2 --workers 2" \
	bad_options_are_explained interrupted_bank_leaves_no_worker \
	queue_does_every_job_once event_loop_gets_every_letter \
	workers_record_every_job_once leases_finish_every_job_once benchmark_checks_out
