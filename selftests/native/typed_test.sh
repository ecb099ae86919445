#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# TXM_GET() and TXM_SET() compile quietly for scalars, and for nothing else.
. selftests/common/tap.sh

# compiles COMPILER LANGUAGE EXPRESSION
compiles() {
	"$1" -x "$2" -fsyntax-only -Ilib/include -Wall -Wextra -Wpedantic \
		-Wconversion -Werror - <<-EOF
		#include <txmem.h>
		struct pair { int a, b; };
		struct s { int n; double d; char text[8]; struct pair pair; };
		int f(struct txm_tx *tx, const struct s *p) { (void)($3); return 0; }
	EOF
}

checks_types() {
	local wrong

	compiles "$@" 'TXM_SET(tx, &p->d, TXM_GET(tx, &p->d) * TXM_GET(tx, &p->n))' ||
		return
	for wrong in 'TXM_GET(tx, &p->pair)' 'TXM_GET(tx, &p->text)' \
		'TXM_GET(tx, p->n)' 'TXM_GET(tx, &p->n) = 1' \
		'TXM_SET(tx, &p->pair, p->pair)' 'TXM_SET(tx, &p->n, "one")'; do
		if compiles "$@" "$wrong" 2>/dev/null; then
			echo "$wrong compiles"
			return 1
		fi
	done
}

run_cases "checks_types "{gcc,clang}" "{c,c++}
