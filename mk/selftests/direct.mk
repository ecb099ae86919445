# SPDX-License-Identifier: GPL-2.0
# Direct regions, natively and between processes: their own tests, and those of
# the API once more. Both run under the sanitizers.

DIRECT_DIR := $(BUILD)/san/selftests/direct
DIRECT_OBJ := $(BUILD)/san/obj/direct
DIRECT_SRCS := $(wildcard selftests/direct/*.c)
DIRECT_HELPERS := $(patsubst %.c,$(DIRECT_OBJ)/%.o,$(HELPER_SRCS) \
	$(filter-out %_test.c,$(DIRECT_SRCS)))
DIRECT_OWN := $(patsubst %.c,$(BUILD)/san/%,$(filter %_test.c,$(DIRECT_SRCS)))
DIRECT_API := $(patsubst selftests/%.c,$(DIRECT_DIR)/%, \
	$(wildcard selftests/api/*_test.c))

TEST_SRCS += $(DIRECT_SRCS)
NATIVE_TESTS += $(DIRECT_API) $(DIRECT_OWN) $(wildcard selftests/direct/*_test.sh)

$(DIRECT_OBJ)/%.o: private TXM_CPPFLAGS += $(TEST_CPPFLAGS) -DTXM_TEST_DIRECT
$(DIRECT_OBJ)/%.o: %.c $(BUILD)/flags | $(KERNEL_SCRIPTS)
	$(compile)

$(DIRECT_API): $(DIRECT_DIR)/%: $(DIRECT_OBJ)/selftests/%.o $(DIRECT_HELPERS) \
		$(SAN_LIB)
	$(link)

$(DIRECT_OWN): $(BUILD)/san/%: $(DIRECT_OBJ)/%.o $(DIRECT_HELPERS) $(SAN_LIB)
	$(link)
