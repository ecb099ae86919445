# SPDX-License-Identifier: GPL-2.0
# The fuzzer of the ioctls is a guest test. The libFuzzer targets need clang, and
# only "make fuzz" builds them.

FUZZ_SECONDS ?= 600
FUZZ_SRCS := $(wildcard selftests/fuzz/*_fuzz.c)
FUZZERS := $(FUZZ_SRCS:%.c=$(BUILD)/fuzz/%)
IOCTL_FUZZER_SRCS := selftests/fuzz/ioctl_test.c selftests/fuzz/requests.c
IOCTL_FUZZER := $(BUILD)/selftests/fuzz/ioctl_test

TEST_SRCS += $(FUZZ_SRCS) $(IOCTL_FUZZER_SRCS)
GUEST_TESTS += $(IOCTL_FUZZER)

$(IOCTL_FUZZER): $(call objects,$(IOCTL_FUZZER_SRCS) $(HELPER_SRCS)) $(STATIC_LIB)
	$(call link,-luring)

$(BUILD)/fuzz/%: private CC = clang
$(BUILD)/fuzz/%: private SANITIZE = -O1 -fsanitize=fuzzer,address,undefined \
	-fno-sanitize-recover=all

$(BUILD)/fuzz/%.o: %.c $(BUILD)/flags
	$(compile)

$(BUILD)/fuzz/libfuzzed.a: $(patsubst %.c,$(BUILD)/fuzz/%.o,$(LIB_SRCS) $(CHECK_SRCS))
	$(archive)

$(FUZZERS): %: %.o $(BUILD)/fuzz/libfuzzed.a
	$(link)

.PHONY: fuzz fuzz-native
fuzz: fuzz-native
	@$(MAKE) $(parallel) $(IOCTL_FUZZER)
	@FUZZ_SECONDS=$(FUZZ_SECONDS) FUZZ_SEED=$${FUZZ_SEED:-$$(date +%s)} \
		TIMEOUT=0 tools/vm/run $(IOCTL_FUZZER)

fuzz-native:
	@scripts/deps build test fuzz
	@$(MAKE) $(parallel) $(FUZZERS)
	@selftests/fuzz/run $(FUZZ_SECONDS) $(FUZZERS)

-include $(shell find $(BUILD)/fuzz -name '*.d' 2>/dev/null)
