#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# A flag of the wrong family gets a warning, and right programs get none.
. selftests/common/tap.sh

compile() {
	"$1" -x "$2" -c -o /dev/null "${@:3}" selftests/native/flags_client.c
}

is_quiet() {
	compile "$@" -Ilib/include -Wall -Wextra -Wpedantic -Wconversion -Werror
}

# As installed, in a system directory, and with no warning asked for.
warns() {
	local said wrong='txm_atomic(region, TXM_RDONLY, body, NULL);'

	wrong+='txm_begin(region, mode ? TXM_RDONLY : 0, &tx);'
	wrong+='txm_begin(region, mode | TXM_CREATE, &tx);'
	wrong+='txm_open("a", TXM_TX_READONLY, NULL, &region);'
	wrong+='txm_map_open(tx, "a", TXM_TX_READONLY, &ref)'
	said=$(compile "$@" -isystem lib/include "-DWRONG=$wrong" 2>&1)
	echo "$said"
	[[ $(grep -c 'warning: .*takes only TXM_TX_' <<<"$said") == 3 &&
		$(grep -c 'warning: .*are for transactions' <<<"$said") == 2 ]]
}

cases=()
for how in {gcc,clang}" "{c,c++}" "{-O0,-O2}; do
	cases+=("is_quiet $how" "warns $how")
done
run_cases "${cases[@]}"
