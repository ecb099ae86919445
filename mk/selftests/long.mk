# SPDX-License-Identifier: GPL-2.0
# Guest programs that only "make test-long" runs.

LONG_SRCS := $(wildcard selftests/long/*_test.c)
LONG_PROGRAMS := $(LONG_SRCS:%.c=$(BUILD)/%)

TEST_SRCS += $(LONG_SRCS)
GUEST_TESTS += $(if $(TEST_LONG),$(LONG_PROGRAMS))

$(LONG_PROGRAMS): $(BUILD)/%: $(BUILD)/obj/%.o \
		$(call objects,$(HELPER_SRCS)) $(STATIC_LIB)
	$(link)
