# SPDX-License-Identifier: MIT
# Tests that need KERNEL=debug. scripts/test/run keeps them from other kernels.

FAULT_SRCS := $(wildcard selftests/debug/*.c)
FAULT_TEST := $(BUILD)/selftests/debug/fault_test

TEST_SRCS += $(FAULT_SRCS)
GUEST_TESTS += $(if $(filter debug,$(KERNELS)),$(FAULT_TEST))

$(FAULT_TEST): $(call objects,$(FAULT_SRCS) $(HELPER_SRCS)) $(STATIC_LIB)
	$(call link,-luring)
