# SPDX-License-Identifier: GPL-2.0
# Direct regions, natively and between processes: their own tests, and those of
# the API once more.

DIRECT_DIR := $(BUILD)/san/selftests/direct
DIRECT_OBJ := $(BUILD)/san/obj/direct
DIRECT_SRCS := $(wildcard selftests/direct/*.c)
DIRECT_HELPERS := $(patsubst %.c,$(DIRECT_OBJ)/%.o,$(HELPER_SRCS))

# These count instructions, calls or memory, or take too much of them, so they
# have no sanitizers. Those that need root or namespaces run in the guest.
DIRECT_PLAIN := $(wildcard $(patsubst %,selftests/direct/%_test.c, \
	cost kills life limits step trim))
DIRECT_GUEST := $(wildcard $(patsubst %,selftests/direct/%_test.c,confined full))
DIRECT_OWN := $(patsubst %.c,$(BUILD)/san/%,$(filter-out \
	$(DIRECT_PLAIN) $(DIRECT_GUEST),$(filter %_test.c,$(DIRECT_SRCS))))
DIRECT_API := $(patsubst selftests/%.c,$(DIRECT_DIR)/%, \
	$(wildcard selftests/api/*_test.c))

TEST_SRCS += $(DIRECT_SRCS)
NATIVE_TESTS += $(DIRECT_API) $(DIRECT_OWN) $(filter-out %/peers_test.sh, \
	$(wildcard selftests/direct/*_test.sh))
NATIVE_TESTS += $(filter-out $(if $(filter x86_64,$(shell uname -m)),, \
	%/step_test %/trim_test), \
	$(DIRECT_PLAIN:%.c=$(BUILD)/%))
GUEST_TESTS += $(DIRECT_GUEST:%.c=$(BUILD)/%)

$(DIRECT_OBJ)/%.o: private TXM_CPPFLAGS += $(TEST_CPPFLAGS) -DTXM_TEST_DIRECT
$(DIRECT_OBJ)/%.o: %.c $(BUILD)/flags | $(KERNEL_SCRIPTS)
	$(compile)

$(DIRECT_API): $(DIRECT_DIR)/%: $(DIRECT_OBJ)/selftests/%.o $(DIRECT_HELPERS) \
		$(SAN_LIB)
	$(link)

$(DIRECT_OWN): $(BUILD)/san/%: $(DIRECT_OBJ)/%.o $(DIRECT_HELPERS) \
		$(DIRECT_OBJ)/selftests/direct/ledger.o $(SAN_LIB)
	$(link)

# Bound at once, so that no test steps through the dynamic linker.
$(patsubst %.c,$(BUILD)/%,$(DIRECT_PLAIN) $(DIRECT_GUEST)): $(BUILD)/%: \
		$(BUILD)/obj/%.o $(call objects,$(HELPER_SRCS) \
		selftests/direct/ledger.c) $(STATIC_LIB)
	$(call link,-z now)

$(BUILD)/selftests/direct/step_test $(BUILD)/selftests/direct/trim_test: \
	$(call objects,selftests/direct/tracer.c)

# cross-musl builds this one.
$(BUILD)/selftests/direct/peer: $(call objects,$(COMPAT_PEER).c) $(STATIC_LIB)
	$(link)

selftests/direct/peers_test.sh: FORCE \
	$(BUILD)/$(COMPAT_PEER)32 $(BUILD)/$(COMPAT_PEER)64 cross-musl
GUEST_TESTS += selftests/direct/peers_test.sh
X86_TESTS += selftests/direct/peers_test.sh

SLOW_TESTS += $(BUILD)/selftests/direct/limits_test selftests/direct/command_test.sh
