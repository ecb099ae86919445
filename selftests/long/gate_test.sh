#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# The gate in selftests/release/ fails on a break of each kind. Each is planted
# in a copy of the tree, where writer and reader change together, as they would
# in a careless commit.
. selftests/common/tap.sh

unset O BUILD TXMEM_BUILD TXMEM_KO TEST_LONG
export CFLAGS=-O1
top=$PWD
out=$scratch/out
native=selftests/release/native_test.sh
guest=selftests/release/guest_test.sh
dump=build/san/selftests/abi/dump_v1_test

# Outside a repository this names none, as in a tarball.
GIT_DIR=$(git rev-parse --absolute-git-dir 2>/dev/null || echo "$scratch/none")
export GIT_DIR

mkdir "$scratch/tree"
tar -c --exclude='./build*' --exclude=./.git . | tar -x -C "$scratch/tree"
cd "$scratch/tree" || exit

# gate STATUS [RUNNER] TEST: builds and runs a test, and leaves its TAP in $out.
gate() {
	make -s -j"$(nproc)" "${@: -1}" >/dev/null
	exits "$1" "${@:2}" >"$out" 2>&1 </dev/null || {
		cat "$out"
		return 1
	}
}

# plant PATTERN SED-SCRIPT [GLOB]: edits matching sources, until the case ends.
plant() {
	local file

	mapfile -t planted < <(grep -rlE --include="${3:-*.[ch]}" "$1" \
		lib tools uapi)
	((${#planted[@]}))
	trap 'for file in "${planted[@]}"; do cp "$top/$file" "$file"; done' EXIT
	for file in "${planted[@]}"; do
		sed -Ei "$2" "$file"
		exits 1 cmp -s "$file" "$top/$file"
	done
}

passes_unbroken() {
	gate 0 $native
	gate 0 $dump
}

passes_without_history() {
	GIT_DIR=$scratch/none gate 0 $native
	grep '^# The git history lacks release' "$out"
	exits 1 grep ' passes ' "$out"
}

fails_on_a_release_that_it_cannot_build() {
	trap 'cp "$top/selftests/release/releases" selftests/release' EXIT
	echo "9.9 $(git hash-object /dev/null)" >>selftests/release/releases
	exits 2 make releases 2>"$out"
	grep 'release 9.9: the history has no commit' "$out"
}

catches_a_change_in_the_library() {
	# Deleting a key that is not there becomes a success.
	# shellcheck disable=SC2016
	plant '^int txm_tree_delete\(' 's/^int txm_tree_delete\(/static int strict(/
		$a int txm_tree_delete(struct txm_tx *tx, txm_ref tree,\
			const void *key, size_t size)\
		{ int err = strict(tx, tree, key, size); return err == -ENOENT ? 0 : err; }' '*.c'
	gate 1 $native
	grep '^not ok .* local/tree_test' "$out"
}

catches_a_change_in_the_module() {
	plant '^#define TXMEM_IOC_COMMIT\b' \
		'/define TXMEM_IOC_COMMIT\b/,/TXMEM_IOC_TYPE/s/0x[0-9a-f]+/0x7f/'
	gate 1 tools/vm/run $guest
	grep '^not ok .* static/access_test' "$out"
	grep '^ok .* dynamic/access_test' "$out"
}

catches_a_change_in_the_stored_form() {
	plant '^#define DUMP_MAGIC' 's/TXMDUMP/TXMSAVE/'
	gate 1 $dump
	grep '^not ok .*keeps_its_settings' "$out"
}

catches_a_changed_exit_status() {
	plant '^#define EXIT_USAGE 2' 's/(define EXIT_USAGE) 2/\1 64/'
	gate 1 $native
	grep '^# lost status:2 of: 2 txmem no-such-command' "$out"
}

catches_a_renamed_json_key() {
	plant '\\"events\\"' 's/\\"events\\"/\\"steps\\"/'
	gate 1 $native
	grep '^# lost .events:number of: . txmem check --json' "$out"
}

allows_a_new_json_key() {
	plant '\\"events\\"' 's/\\"events\\"/\\"new\\": 1, &/'
	gate 0 $native
	build/bin/txmem check --json /dev/null | jq -e .new
}

cases=(passes_unbroken passes_without_history catches_a_changed_exit_status
	catches_a_renamed_json_key allows_a_new_json_key
	catches_a_change_in_the_stored_form)
make -s releases
if compgen -G 'build/selftests/release/*.absent' >/dev/null; then
	echo "# The git history lacks a release, so its programs are not tried."
else
	cases+=(fails_on_a_release_that_it_cannot_build
		catches_a_change_in_the_library catches_a_change_in_the_module)
fi
run_cases "${cases[@]}"
