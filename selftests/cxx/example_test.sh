#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# docs/cxx.md shows examples/shop.cc, and what it prints.
. selftests/common/tap.sh

# block LANGUAGE: the page's first block of code in it.
block() {
	sed -n "/^\`\`\`$1\$/,\${/^\`\`\`\$/q;p}" docs/cxx.md | tail -n +2
}

the_page_has_the_example() {
	diff <(block cpp) examples/shop.cc
}

it_prints_what_the_page_says() {
	TXMEM_DIR=$(mktemp -dp /dev/shm)
	export TXMEM_DIR
	trap 'rm -r "$TXMEM_DIR"' EXIT
	for _ in 1 2; do
		"${TXMEM_BUILD:-build}/examples/shop"
	done | diff - <(block console | grep -v '^\$')
}

run_cases the_page_has_the_example it_prints_what_the_page_says
