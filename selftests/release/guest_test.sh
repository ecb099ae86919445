#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# The releases' programs and command lines work through the current module, with
# the current shared library and with their own library inside.
. selftests/release/gate.sh

regions=/run/txmem

plan_release() {
	plan "uses_the_current_library $1"
	plan_programs "$1" dynamic tl2_extend
	plan_programs "$1" static tl2_extend
	# Each engine has a mapped layout of its own, which a static library knows.
	plan "passes $1 static/access_test"
	plan_answers "$1" regions
	plan_answers "$1" module
}

plan_records regions
plan_records module
each_release plan_release
run_plan
