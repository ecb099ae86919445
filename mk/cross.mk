# SPDX-License-Identifier: MIT
# Builds for arm64, with clang and with musl, under cross/. In "make cross",
# warnings are fatal.

ARM64 := $(BUILD)/cross/arm64
ARM64_PREFIX := aarch64-linux-gnu-
ARM64_TESTS := $(addprefix $(ARM64)/selftests/, \
	api/access_test api/map_test api/tree_test api/queue_test abi/dump_v1_test)
# QEMU takes seconds to map a region of the default capacity.
ARM64_CPPFLAGS := -DTXM_TEST_LOCAL -DTEST_CAPACITY=0x20000000
MUSL := $(BUILD)/cross/musl
MUSL_PEER := $(MUSL)/selftests/loading/musl_peer
CROSS_MODULES := $(KERNELS:%=cross-module-%)

.PHONY: cross cross-arm64 cross-clang cross-musl $(CROSS_MODULES)
cross:
	@scripts/deps build module arm64 cross
	@$(MAKE) $(parallel) cross-arm64 cross-clang cross-musl $(CROSS_MODULES)
	@for test in $(ARM64_TESTS); do \
		qemu-aarch64 -L /usr/$(ARM64_PREFIX:-=) $$test >$$test.log 2>&1 || \
			{ cat $$test.log; exit 1; }; \
		echo "$$test: $$(tail -n 1 $$test.log)"; \
	done
	@[ "$$($(MUSL_PEER) $(MUSL)/lib/libtxmem.so)" = 1000 ]
	@echo "$(MUSL_PEER): loads the library"

cross-arm64:
	@$(MAKE) O=$(ARM64) WERROR=1 CC=$(ARM64_PREFIX)gcc-12 \
		AR=$(ARM64_PREFIX)ar CPPFLAGS='$(ARM64_CPPFLAGS)' \
		installable $(ARM64_TESTS)

cross-clang:
	@$(MAKE) O=$(BUILD)/cross/clang WERROR=1 CC=clang userspace

# Debian's musl-gcc sees no headers but its own, and has only glibc's unwinder.
cross-musl:
	@scripts/deps musl
	@mkdir -p $(MUSL)/include
	@ln -sfn /usr/include/linux /usr/include/asm-generic /usr/include/xxhash.h \
		/usr/include/$$(gcc -print-multiarch)/asm $(MUSL)/include
	@$(MAKE) O=$(MUSL) WERROR=1 CC=musl-gcc CFLAGS='-O1 -fno-exceptions' \
		CPPFLAGS='-isystem $(MUSL)/include' LDFLAGS=-Wl,-z,defs \
		$(MUSL)/lib/libtxmem.so $(MUSL_PEER) $(MUSL)/selftests/direct/peer

$(CROSS_MODULES): cross-module-%:
	@headers=$$(tools/vm/kernel $*-arm64)/headers && O=$(ARM64) \
		scripts/build-module "$$headers" W=1 KCFLAGS=-Werror >/dev/null

# The suite in arm64 guests. tools/vm/run knows this build directory too.
ARM64_KERNELS = $(addsuffix -arm64,$(filter 6.1 6.12,$(KERNELS)))
arm64_make = scripts/deps build arm64 && usr=$$(tools/vm/kernel arm64-usr) && \
	$(MAKE) O=$(BUILD)/cross/guest CC=$(ARM64_PREFIX)gcc-12 AR=$(ARM64_PREFIX)ar \
	LDFLAGS=-L$$usr/lib/$(ARM64_PREFIX:-=)

.PHONY: arm64-userspace test-arm64
arm64-userspace:
	+@$(arm64_make) userspace

test-arm64:
	+@export TIMEOUT=$${TIMEOUT:-0} && \
		$(arm64_make) KERNELS='$(ARM64_KERNELS)' NATIVE_TESTS= test
