#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# A musl program loads the library with dlopen(), and shares a region with a
# glibc one.
. selftests/common/tap.sh

build=${TXMEM_BUILD:-build}
musl=("$build/cross/musl/selftests/loading/musl_peer" "$build/cross/musl/lib/libtxmem.so")
glibc=("$build/selftests/loading/musl_peer" "$build/lib/libtxmem.so")

both_count_in_one_region() {
	"${musl[@]}" mixed busy &
	"${glibc[@]}" mixed busy
	wait $!
	[[ $("${musl[@]}" mixed) == 3000 ]]
	rm /run/txmem/mixed
}

run_cases both_count_in_one_region
