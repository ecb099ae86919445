# SPDX-License-Identifier: GPL-2.0
# The library under dlopen(): inside a plugin, and in a musl program; and a preload.

LOADING := $(BUILD)/selftests/loading

TEST_SRCS += $(wildcard selftests/loading/*.c)
NATIVE_TESTS += $(LOADING)/unload_test
X86_TESTS += selftests/kernel/musl_test.sh

$(LOADING)/plugin.so: $(call objects,selftests/loading/plugin.c) $(STATIC_LIB)
	$(call link,-shared)

$(LOADING)/unload_test: $(call objects,selftests/loading/unload_test.c \
		$(HELPER_SRCS)) $(STATIC_LIB) | $(LOADING)/plugin.so
	$(link)

$(LOADING)/musl_peer: $(call objects,selftests/loading/musl_peer.c)
	$(link)

$(LOADING)/stall.so: $(call objects,selftests/loading/stall.c)
	$(call link,-shared)

selftests/kernel/musl_test.sh: $(LOADING)/musl_peer cross-musl FORCE
selftests/kernel/streams_test.sh: $(LOADING)/stall.so FORCE
