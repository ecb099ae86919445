#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# The lint of the layers fails on each way of pointing against them.
. selftests/common/tap.sh

cp -r core kmod lib uapi "$scratch"
lint=$PWD/scripts/lint-layers
cd "$scratch" || exit

# lints STATUS FILE INCLUDE
lints() {
	mkdir -p "${2%/*}"
	echo "#include $3" >"$2"
	exits "$1" "$lint" "$2"
}

allows_what_is_below() {
	lints 0 lib/heap/new.c '"lib/tx/tx.h"'
	lints 0 lib/heap/new.c '"core/port.h"'
	lints 0 examples/new.c '<txmem.h>'
}

refuses_what_is_above() {
	lints 1 core/new.c '"kmod/module.h"'
	lints 1 core/new.c '<txmem.h>'
	lints 1 lib/tx/new.c '"lib/heap/heap.h"'
}

refuses_private_headers() {
	lints 1 examples/new.c '"lib/tx/tx.h"'
	lints 1 lib/tx/new.c '"lib/backends/local/local.h"'
}

refuses_ways_around() {
	lints 1 core/new.c '"../kmod/module.h"'
	lints 1 lib/new/new.c '<stdio.h>'
}

run_cases allows_what_is_below refuses_what_is_above refuses_private_headers \
	refuses_ways_around
