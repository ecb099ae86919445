#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# <txmem.hpp> compiles quietly, and refuses what cannot be shared.
. selftests/common/tap.sh

refused=selftests/cxx/refused.cc

# compile COMPILER ARGUMENT...
compile() {
	"$1" -std=c++17 -fsyntax-only -Ilib/include -Wall -Wextra -Wpedantic -Werror "${@:2}"
}

# The build of the other tests does this for GCC.
clang_is_quiet() {
	compile clang++ selftests/cxx/{transactions,containers}.cc
}

# In one run of the compiler: the errors are those of the comments, and no others.
refuses() {
	local words wanted

	exits 1 compile "$@" $refused 2>"$scratch/output"
	grep ' error: ' "$scratch/output" >"$scratch/errors"
	sed -n 's|.*; // ||p' $refused | sort | uniq -c >"$scratch/wanted"
	while read -r wanted words; do
		(($(grep -c "txmem: .*$words" "$scratch/errors") == wanted))
	done <"$scratch/wanted"
	(($(wc -l <"$scratch/errors") == $(grep -c '; // ' $refused)))
}

run_cases clang_is_quiet "refuses g++" "refuses clang++ -ferror-limit=0"
