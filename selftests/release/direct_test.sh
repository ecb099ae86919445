#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# The releases' programs run on direct regions, given TXMEM_DIRECT=1 and the
# current shared library.
. selftests/release/gate.sh

regions=/dev/shm
export TXMEM_DIRECT=1
# These ask for other engines by name.
left_out=(-T only_tl2_extend_reads_past_its_snapshot -T aborts_are_counted_by_cause
	-T a_dump_restores_on_this_engine_and_on_another)

plan_release() {
	plan "uses_the_current_library $1"
	plan_programs "$1" dynamic tl2_extend
}

plan_records regions
each_release plan_release
run_plan
