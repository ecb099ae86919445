#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# C++ destructors and exceptions work through txm_atomic() and txm_nested().
. selftests/common/tap.sh

builds() {
	c++ -std=c++17 -O2 -Wall -Wextra -Werror -Ilib/include -o "$scratch/client" \
		selftests/native/cxx_client.cc "$TXMEM_BUILD/lib/libtxmem.a" -pthread
}

unwinds() {
	"$scratch/client" "$1"
}

run_cases builds "unwinds exception" "unwinds nested_exception" "unwinds conflict"
