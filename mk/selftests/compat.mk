# SPDX-License-Identifier: GPL-2.0
# compat_test runs one program twice: built as usual, and for 32 bits.

COMPAT_PEER := selftests/kernel/compat_peer
COMPAT_OBJECTS := $(patsubst %.c,$(BUILD)/obj/32/%.o,$(COMPAT_PEER).c $(LIB_SRCS))

TEST_SRCS += $(COMPAT_PEER).c

# The kernel's asm/ headers serve both widths. Debian links them into place
# only in gcc-multilib, which conflicts with every cross compiler.
$(COMPAT_OBJECTS): private TXM_CFLAGS += -m32 \
	-idirafter /usr/include/x86_64-linux-gnu
$(COMPAT_OBJECTS): private override CFLAGS = -O1

$(COMPAT_OBJECTS): $(BUILD)/obj/32/%.o: %.c $(BUILD)/flags
	$(compile)

$(BUILD)/$(COMPAT_PEER)32: $(COMPAT_OBJECTS)
	$(call link,-m32 -static)

$(BUILD)/$(COMPAT_PEER)64: $(call objects,$(COMPAT_PEER).c) $(STATIC_LIB)
	$(call link,-static)

$(BUILD)/selftests/kernel/compat_test: | $(BUILD)/$(COMPAT_PEER)32 \
	$(BUILD)/$(COMPAT_PEER)64
