#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# The releases' programs and command lines work through the current module, with
# the current shared library and with their own library inside.
. selftests/release/gate.sh

regions=/run/txmem

# Release 0.1.0 shares hash maps until the operator opts in. It then refuses those
# of form 2, and goes on using the rest of the region.
refuses_maps_of_form_2() {
	local new=$build/bin/txmem old=$built/$1/static/txmem use=$built/$1/use_map

	private_regions
	"$new" create r
	"$new" make r map shared
	"$use" r shared 2000
	"$old" verify r
	"$new" form r 2
	"$new" make r map lean
	"$new" convert r shared
	[[ $(exits 1 "$use" r lean 1) == EBADR ]]
	[[ $(exits 1 "$use" r shared 1) == EBADR ]]
	exits 1 "$old" verify r
	"$use" r own 2000
	[[ $("$new" get --in shared r 1234) == 1234 ]]
	[[ $("$new" form --in own r) == 1 ]]
	"$new" verify r
}

plan_release() {
	[[ $1 != 0.1.0 ]] || plan "refuses_maps_of_form_2 $1"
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
