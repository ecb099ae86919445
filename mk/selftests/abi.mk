# SPDX-License-Identifier: GPL-2.0
# The record of the binary interface.

DUMP_V1_TEST := selftests/abi/dump_v1_test

TEST_SRCS += $(DUMP_V1_TEST).c
NATIVE_PROGRAMS += $(BUILD)/san/$(DUMP_V1_TEST)
NATIVE_TESTS += $(BUILD)/san/$(DUMP_V1_TEST)
GUEST_PROGRAMS += $(BUILD)/$(DUMP_V1_TEST)
GUEST_TESTS += $(BUILD)/$(DUMP_V1_TEST)

.PHONY: abi
abi: $(LIBRARIES)
	@scripts/deps test
	@TXMEM_BUILD=$(BUILD) selftests/abi/record
