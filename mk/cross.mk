# SPDX-License-Identifier: MIT
# Builds for arm64 and with clang, under cross/. Warnings are fatal.

ARM64 := $(BUILD)/cross/arm64
ARM64_PREFIX := aarch64-linux-gnu-
ARM64_TESTS := $(addprefix $(ARM64)/selftests/, \
	api/access_test api/map_test api/tree_test api/queue_test abi/dump_v1_test)
# QEMU takes seconds to map a region of the default capacity.
ARM64_CPPFLAGS := -DTXM_TEST_LOCAL -DTEST_CAPACITY=0x20000000
CROSS_MODULES := $(KERNELS:%=cross-module-%)

.PHONY: cross cross-arm64 cross-clang $(CROSS_MODULES)
cross:
	@scripts/deps build module cross
	@$(MAKE) $(parallel) cross-arm64 cross-clang $(CROSS_MODULES)
	@for test in $(ARM64_TESTS); do \
		qemu-aarch64 -L /usr/$(ARM64_PREFIX:-=) $$test >$$test.log 2>&1 || \
			{ cat $$test.log; exit 1; }; \
		echo "$$test: $$(tail -n 1 $$test.log)"; \
	done

cross-arm64:
	@$(MAKE) O=$(ARM64) WERROR=1 CC=$(ARM64_PREFIX)gcc-12 \
		AR=$(ARM64_PREFIX)ar CPPFLAGS='$(ARM64_CPPFLAGS)' \
		installable $(ARM64_TESTS)

cross-clang:
	@$(MAKE) O=$(BUILD)/cross/clang WERROR=1 CC=clang userspace

$(CROSS_MODULES): cross-module-%:
	@headers=$$(scripts/arm64-headers $*) && O=$(ARM64) scripts/build-module \
		"$$headers" ARCH=arm64 CROSS_COMPILE=$(ARM64_PREFIX) \
		W=1 KCFLAGS=-Werror >/dev/null
