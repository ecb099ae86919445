# SPDX-License-Identifier: MIT
# The selftests. A fragment in mk/selftests/ may add its own programs to
# NATIVE_TESTS or GUEST_TESTS, and their sources to TEST_SRCS.

KERNEL_SCRIPTS := $(CACHE)/kernel-scripts
TEST_CPPFLAGS := -isystem $(KERNEL_SCRIPTS)
TEST_LIBS :=
SAN_LIB := $(BUILD)/san/libtxmem.a

HELPER_SRCS := $(wildcard selftests/common/*.c)
NATIVE_SRCS := $(wildcard selftests/api/*_test.c selftests/check/*_test.c)
GUEST_SRCS := $(wildcard selftests/api/*_test.c selftests/kernel/*_test.c)
TEST_SRCS := $(sort $(HELPER_SRCS) $(NATIVE_SRCS) $(GUEST_SRCS))

NATIVE_PROGRAMS := $(NATIVE_SRCS:%.c=$(BUILD)/san/%)
GUEST_PROGRAMS := $(GUEST_SRCS:%.c=$(BUILD)/%)
NATIVE_TESTS := $(NATIVE_PROGRAMS) \
	$(wildcard selftests/check/*_test.sh selftests/native/*_test.sh)
GUEST_TESTS := $(GUEST_PROGRAMS) $(wildcard selftests/kernel/*_test.sh)

NATIVE_TESTS += $(if $(TEST_LONG),$(wildcard selftests/long/*_test.sh))

include $(wildcard mk/selftests/*.mk)

$(BUILD)/obj/selftests/%.o: TXM_CPPFLAGS += $(TEST_CPPFLAGS)
$(BUILD)/san/obj/selftests/%.o: TXM_CPPFLAGS += $(TEST_CPPFLAGS) -DTXM_TEST_LOCAL

$(call objects,$(TEST_SRCS)) $(call san_objects,$(TEST_SRCS)): | $(KERNEL_SCRIPTS)

$(KERNEL_SCRIPTS):
	@scripts/kernel-scripts >/dev/null

$(SAN_LIB): $(call san_objects,$(LIB_SRCS))
	$(archive)

$(NATIVE_PROGRAMS): $(BUILD)/san/%: $(BUILD)/san/obj/%.o \
		$(call san_objects,$(HELPER_SRCS)) $(SAN_LIB)
	$(call link,$(TEST_LIBS))

$(GUEST_PROGRAMS): $(BUILD)/%: $(BUILD)/obj/%.o \
		$(call objects,$(HELPER_SRCS)) $(STATIC_LIB)
	$(call link,$(TEST_LIBS))

$(BUILD)/selftests/kernel/uring_test: private TEST_LIBS += -luring

# Guest tests that run programs built for x86, which an arm64 guest leaves out.
X86_TESTS += $(BUILD)/selftests/kernel/compat_test selftests/release/guest_test.sh

selected = $(shell printf '%s\n' $(1) | grep -E -e '$(value TESTS)')
SELECTED_NATIVE = $(call selected,$(NATIVE_TESTS))
SELECTED_GUEST = $(if $(KERNELS),$(call selected,$(filter-out \
	$(if $(filter %-arm64,$(KERNELS)),$(X86_TESTS)),$(GUEST_TESTS))))
GUEST_MODULES := $(KERNELS:%=guest-module-%)

# Native programs that need a guest or take long, which "make check" leaves out.
SLOW_TESTS += $(addprefix selftests/native/,bench_test.sh install_test.sh \
	runner_test.sh stress_test.sh) selftests/release/native_test.sh
SLOW_TESTS += $(addprefix $(BUILD)/san/selftests/,api/map_test api/queue_test \
	api/reuse_test check/methods_test)
QUICK_TESTS = $(filter-out $(SLOW_TESTS),$(SELECTED_NATIVE))

.PHONY: check check-programs
check:
	@scripts/deps build test
	@$(MAKE) -s $(parallel) QUIET=1 check-programs
	@scripts/test/run "$(QUICK_TESTS)" ""

check-programs: userspace $(QUICK_TESTS)

.PHONY: test test-long test-programs $(GUEST_MODULES)
test:
	@scripts/deps build module vm test bench python python-bench
	@$(MAKE) -s $(parallel) QUIET=1 $(if $(SELECTED_GUEST),$(GUEST_MODULES)) \
		test-programs
	@scripts/test/run "$(SELECTED_NATIVE)" "$(SELECTED_GUEST)" $(KERNELS)

test-long:
	@TEST_LONG=1 TEST_TIMEOUT=$${TEST_TIMEOUT:-7200} TIMEOUT=$${TIMEOUT:-0} \
		$(MAKE) test
	@$(if $(and $(ARM64_KERNELS),$(filter-out $(X86_TESTS),$(SELECTED_GUEST))), \
		$(MAKE) test-arm64)

test-programs: userspace $(SELECTED_NATIVE) $(SELECTED_GUEST)

$(GUEST_MODULES): guest-module-%:
	@kernel=$$(tools/vm/kernel $*) && \
		scripts/build-module "$$kernel/headers" >/dev/null
