# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154
# Replays the command lines in VERSION/GROUP.commands. Such a file has comments,
# and records of this form:
#
#   0 txmem get --json shop key     the exit status, and a line for the shell
#           .value:string           indented: JSON keys, each with its type
#
# The lines of a file run in order, in one empty directory.

# Prints "N FACT" for line N of a file: its status, and each of its keys.
recorded_facts() {
	awk '/^[0-9]/ { n = NR; print n, "status:" $1 }
	     /^\t/ { for (i = 1; i <= NF; i++) print n, $i }' "$1"
}

# Reads each line's number and status, and after them any JSON that it printed.
json_facts() {
	jq -nr 'foreach inputs as $in (0; ($in | strings | split(" ")[0]) // .;
		. as $line | $in | strings, (paths as $path | "\($line) " +
			($path | map(if type == "number" then "[]" else "." + . end) | add) +
			":" + (getpath($path) | type)))'
}

# For the recorded lines. After a break, a watch may never see what it waits for.
txmem() {
	if [[ ${1:-} == watch ]]; then
		timeout 60 txmem "$@"
	else
		command txmem "$@"
	fi
}

# observed_facts TXMEM FILE: the same facts, from running the lines with TXMEM.
observed_facts() (
	local n=0 line status

	set +x
	private_regions
	cd "$(mktemp -d "$scratch/lines.XXXXXX")" || exit
	# A process is slow to start from the host's files.
	mkdir bin && cp "$1" "$built/hold" bin
	export PATH=$PWD/bin:$PATH STORED=${2%/*} DUMP=$top/selftests/abi/v1.dump
	while IFS= read -r line; do
		n=$((n + 1)) status=0
		[[ $line == [0-9]* ]] || continue
		eval "${line#* }" </dev/null >stdout 2>stderr || status=$?
		echo "\"$n status:$status\""
		[[ $line != *--json* ]] || echo "$(<stdout)"
	done <"$2" | json_facts
)

# has_facts FILE WANTED FOUND: names each wanted fact that was not found.
has_facts() {
	awk 'FILENAME == ARGV[1] { line[FNR] = $0; next }
	     FILENAME == ARGV[2] { found[$0]; next }
	     { wanted++ }
	     !($0 in found) { print "lost " $2 " of: " line[$1]; lost++ }
	     END { exit lost || !wanted }' "$1" "$3" "$2"
}

# facts_of WHO TXMEM VERSION/GROUP: sets $facts to a file of them, made once.
facts_of() {
	facts=$scratch/facts-$1-${3/\//-}
	[[ -e $facts ]] && return
	observed_facts "$2" "$gate/$3.commands" >"$facts.new"
	mv "$facts.new" "$facts"
}

# keeps_the_record VERSION/GROUP
keeps_the_record() {
	facts_of current "$build/bin/txmem" "$1"
	recorded_facts "$gate/$1.commands" >"$scratch/recorded"
	has_facts "$gate/$1.commands" "$scratch/recorded" "$facts"
}

# answers_as VERSION RECORDED/GROUP: the release's own command bears the record
# out, and the current one does all that it does.
answers_as() {
	local file=$gate/$2.commands released

	facts_of "$1" "$built/$1/static/txmem" "$2"
	released=$facts
	recorded_facts "$file" >"$scratch/recorded"
	has_facts "$file" "$scratch/recorded" "$released"
	facts_of current "$build/bin/txmem" "$2"
	has_facts "$file" "$released" "$facts"
}

# records GROUP: prints VERSION/GROUP for each version that has one, in order.
records() {
	printf '%s\n' "$gate"/*/"$1".commands | sort -V |
		sed -E 's|.*/(.*/.*)\.commands$|\1|'
}

plan_records() {
	local record

	for record in $(records "$1"); do
		plan "keeps_the_record $record"
	done
}

# plan_answers VERSION GROUP: for the records that are no newer than VERSION.
plan_answers() {
	local record

	for record in $(records "$2"); do
		printf '%s\n' "${record%/*}" "$1" | sort -VC || break
		plan "answers_as $1 $record"
	done
}
