#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# The guest runner reports failures instead of hiding them.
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

run_cases passes_arguments_streams_and_status fails_on_kernel_warning \
	fails_on_hang
