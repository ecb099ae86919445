# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Sourced by the tests of this folder. Each plans its cases and calls run_plan.
# No case knows which kind of region the environment gives it.
. selftests/common/tap.sh
. selftests/release/commands.sh

top=$PWD
gate=$top/selftests/release
build=$(realpath "${TXMEM_BUILD:-build}")
built=$build/selftests/release
cases=()
left_out=() # options that keep cases of the API tests from running
export LD_LIBRARY_PATH=$build/lib

# plan CASE...: each is a function and its arguments.
plan() { cases+=("$@"); }
run_plan() { run_cases "${cases[@]}"; }

# each_release FUNCTION: calls it with each version that the history has.
each_release() {
	local version

	while read -r version _; do
		if [[ -e $built/$version.absent ]]; then
			echo "# The git history lacks release $version," \
				"so only what it stored is tested."
		else
			"$1" "$version"
		fi
	done < <(grep '^[^#]' "$gate/releases")
}

# Gives a case its own directory of regions, in $regions, and removes it after.
private_regions() {
	TXMEM_DIR=$(mktemp -d "${regions:-$scratch}/release.XXXXXX")
	export TXMEM_DIR
	trap 'rm -rf "$TXMEM_DIR"' EXIT
}

uses_the_current_library() {
	ldd "$built/$1/dynamic/transfer" | grep -F "=> $build/lib/libtxmem.so"
}

# passes VERSION LINKAGE/TEST [ENGINE]: one of the release's API tests passes,
# on every engine or on one. The harness obeys the first option that matches.
passes() {
	local version program name options=("${left_out[@]}")

	while read -r version program name _; do
		[[ $version != "$1" || $program != "${2#*/}" ]] ||
			options+=(-T "$name")
	done <"$gate/waived"
	[[ -z ${3:-} ]] || options+=(-v "$3" -v '')
	"$built/$1/$2" "${options[@]}" >"$scratch/tap" 2>&1 || {
		grep -vE '^ok|^# +(RUN|OK) ' "$scratch/tap"
		return 1
	}
	grep -q '^ok ' "$scratch/tap"
}

# runs VERSION LINKAGE/EXAMPLE: each checks its own result, but for transfer.
runs() {
	local example=$built/$1/$2

	private_regions
	case ${2#*/} in
	bank) "$example" --seconds 1 ;;
	workers) "$example" --kills 50 ;;
	transfer) [[ $("$example" && "$example") == *$'\nalice -20, bob 20' ]] ;;
	*) "$example" ;;
	esac
}

# plan_programs VERSION LINKAGE [ENGINE]: all that was built in that way. If
# nothing was, the pattern itself is planned, and fails.
plan_programs() {
	local file

	for file in "$built/$1/$2"/*; do
		case $file in
		*/txmem) ;;
		*_test) plan "passes $1 $2/${file##*/}${3:+ $3}" ;;
		*) plan "runs $1 $2/${file##*/}" ;;
		esac
	done
}
