# SPDX-License-Identifier: GPL-2.0
# The gate: what the releases built and stored must work with this tree.

GATE_TESTS := $(wildcard selftests/release/*_test.sh)
GATE_HOLD := selftests/release/hold

TEST_SRCS += $(GATE_HOLD).c selftests/release/write_dump.c \
	selftests/release/use_map.c
NATIVE_TESTS += selftests/release/native_test.sh selftests/release/direct_test.sh
SLOW_TESTS += selftests/release/direct_test.sh
GUEST_TESTS += selftests/release/guest_test.sh

$(BUILD)/$(GATE_HOLD): $(call objects,$(GATE_HOLD).c $(HELPER_SRCS)) $(STATIC_LIB)
	$(link)

.PHONY: releases $(GATE_TESTS)
releases: | $(KERNEL_SCRIPTS)
	@selftests/release/build

$(GATE_TESTS): releases $(LIBRARIES) $(COMMAND) $(BUILD)/$(GATE_HOLD)
selftests/release/native_test.sh: $(BUILD)/san/selftests/abi/dump_v1_test FORCE
