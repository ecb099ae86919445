#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# txmem stress on threads, which needs no module.
# shellcheck source=selftests/common/tap.sh
. selftests/common/tap.sh

txmem=${TXMEM_BUILD:-build}/bin/txmem
out=$scratch/out
record=$scratch/record

keeps_its_claims() {
	"$txmem" stress --local --engine "$1" --seconds 0.2 | tee "$out"
	grep -q ': holds$' "$out"
}

the_record_is_whole_and_checkable() {
	local total committed aborted

	"$txmem" stress --local --seconds 0.1 --record "$record" | tee "$out"
	read -r total _ committed _ _ _ aborted _ < <(grep transactions: "$out")
	((aborted > 0 && total == committed + aborted))
	[[ $(grep -c ' begin' "$record") == "$total" ]]
	[[ $(grep -c ' commit' "$record") == "$committed" ]]
	[[ $(grep -c ' abort' "$record") == "$aborted" ]]
	awk '$2 == "write" && seen[$4]++ { exit 1 }' "$record"
	"$txmem" check --criterion opacity "$record"

	# The last transaction reads every word. Make it miss the writes to one.
	sed -i -E "s/^(T$total read x0) .*/\1 0 @0/" "$record"
	exits 1 "$txmem" check --criterion opacity "$record"
}

objects_keep_their_specifications() {
	"$txmem" stress --direct --objects --kill --stop --seconds 0.2 |
		grep '^opacity: holds$'
	"$txmem" stress --direct --objects --seconds 0.05 --record "$record"
	"$txmem" check --criterion opacity "$record"

	# Make the first item that leaves the queue one that never entered it.
	awk '$2 == "dequeue" && $4 != "empty" && !done++ { $4++ } 1' "$record" |
		exits 1 "$txmem" check --criterion opacity
}

# first_writes SEED: of a lone worker, whose timing cannot matter.
first_writes() {
	"$txmem" stress --local --processes 1 --seconds 0.1 --seed "$1" \
		--record "$record" >&2
	grep -m 20 write "$record" | cksum
}

the_seed_fixes_the_choices() {
	local first again other

	first=$(first_writes 1)
	again=$(first_writes 1)
	other=$(first_writes 2)
	[[ $first == "$again" && $first != "$other" ]]
}

# fails STATUS MESSAGE ARG...
fails() {
	local status=0

	"$txmem" stress --local "${@:3}" 2>"$out" || status=$?
	((status == $1))
	grep -F -e "$2" "$out"
}

a_run_without_commits_fails() {
	fails 1 'no update committed' --seconds 0
}

bad_usage_names_its_cause() {
	fails 2 "no engine 'tl3'" --engine tl3
	fails 2 '--kill needs processes' --kill
	fails 2 'only for plain words' --objects --engine mv-dap
	fails 2 "not '0'" --processes 0
	fails 2 "not 'nan'" --seconds nan
	fails 2 'No such file' --record "$scratch/absent/record"
	fails 2 'No space left' --seconds 0.01 --record /dev/full
}

mapfile -t cases < <("$txmem" engines --names | awk '{ print "keeps_its_claims", $1 }')
run_cases "${cases[@]}" the_record_is_whole_and_checkable \
	the_seed_fixes_the_choices a_run_without_commits_fails \
	bad_usage_names_its_cause objects_keep_their_specifications
