# SPDX-License-Identifier: MIT
# The library, the commands and the examples.

LIB_SRCS := $(wildcard core/*.c core/*/*.c lib/*/*.c lib/*/*/*.c)
CHECK_SRCS := $(wildcard tools/check/*.c tools/check/*/*.c)
CMD_SRCS := $(wildcard tools/txmem/*.c) $(CHECK_SRCS)
EXAMPLE_SRCS := $(wildcard examples/*.c)

have_header = $(shell $(CC) $(CPPFLAGS) -E -include $(1) -x c /dev/null \
	>/dev/null 2>&1 && echo yes)

USER_SRCS := $(LIB_SRCS) $(CMD_SRCS) $(EXAMPLE_SRCS)

CMD_LIBS :=
EXAMPLE_LIBS :=

SONAME := libtxmem.so.$(SOVERSION)
STATIC_LIB := $(BUILD)/lib/libtxmem.a
SHARED_FLAGS := -shared -Wl,-soname,$(SONAME) -Wl,-z,nodelete \
	-Wl,--version-script=lib/link/libtxmem.map
LIBRARIES := $(STATIC_LIB) $(BUILD)/lib/$(SONAME) $(BUILD)/lib/libtxmem.so
COMMAND := $(if $(CMD_SRCS),$(BUILD)/bin/txmem)
EXAMPLES := $(EXAMPLE_SRCS:%.c=$(BUILD)/%)

.PHONY: userspace
userspace: $(LIBRARIES) $(COMMAND) $(EXAMPLES)

ifeq ($(call have_header,xxhash.h),)
$(call objects,$(LIB_SRCS)) $(call san_objects,$(LIB_SRCS)): | build-deps
endif

.PHONY: build-deps
build-deps:
	@scripts/deps build

$(STATIC_LIB): $(call objects,$(LIB_SRCS))
	$(archive)

$(BUILD)/lib/$(SONAME): $(call objects,$(LIB_SRCS)) lib/link/libtxmem.map
	$(call link,$(SHARED_FLAGS))

$(BUILD)/lib/libtxmem.so: $(BUILD)/lib/$(SONAME)
	@ln -sf $(SONAME) $@

$(BUILD)/obj/tools/txmem/main.o: private TXM_CPPFLAGS += \
	-DTXM_VERSION='"$(VERSION)"'

$(BUILD)/bin/txmem: $(call objects,$(CMD_SRCS)) $(STATIC_LIB)
	$(call link,$(CMD_LIBS))

$(EXAMPLES): $(BUILD)/%: $(BUILD)/obj/%.o $(STATIC_LIB)
	$(call link,$(EXAMPLE_LIBS))
