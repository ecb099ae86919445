# SPDX-License-Identifier: MIT
# How userspace is compiled: plainly into obj/, with sanitizers into san/obj/.

CFLAGS ?= -O2 -g

# A header in another folder is named by its path from the top. Only the
# installed ones are found by <name>. PORT supplies what core/port.h declares.
PORT = lib/port/user_port.h
TXM_CPPFLAGS = -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 -iquote . -Iuapi \
	-Ilib/include -DTXM_PORT='"$(PORT)"'
TXM_CFLAGS = -std=gnu11 -fPIC -fexceptions -fno-semantic-interposition \
	-pthread -Wall -Wextra $(if $(WERROR),-Werror)

$(BUILD)/san/%: private SANITIZE = -fsanitize=address,undefined \
	-fno-sanitize-recover=all -fno-omit-frame-pointer

objects = $(patsubst %.c,$(BUILD)/obj/%.o,$(1))
san_objects = $(patsubst %.c,$(BUILD)/san/obj/%.o,$(1))

# Starts a recipe line: makes the target's directory and announces the step.
step = @mkdir -p $(@D)$(if $(V),; set -x,$(if $(QUIET),, && \
	printf '  %-7s %s\n' $(1) $@));

compile = $(call step,CC) $(CC) $(TXM_CPPFLAGS) $(CPPFLAGS) $(TXM_CFLAGS) \
	$(CFLAGS) $(SANITIZE) -MMD -MP -c -o $@ $<
link = $(call step,LD) $(CC) -pthread $(CFLAGS) $(SANITIZE) $(LDFLAGS) -o $@ \
	$(filter %.o,$^) $(filter %.a,$^) $(1) $(LDLIBS)
# "q" on a new archive keeps members whose base names are the same.
archive = $(call step,AR) rm -f $@ && $(AR) qcs $@ $^

$(BUILD)/obj/%.o: %.c $(BUILD)/flags
	$(compile)

$(BUILD)/san/obj/%.o: %.c $(BUILD)/flags
	$(compile)

# Changes when the user's flags do, so that everything is rebuilt.
$(BUILD)/flags: export TXM_FLAGS := $(CC) $(CPPFLAGS) $(CFLAGS) $(LDFLAGS)
$(BUILD)/flags: mk/compile.mk FORCE
	@mkdir -p $(@D)
	@[ $@ -nt $< ] && [ "$$(cat $@)" = "$$TXM_FLAGS" ] || \
		printf '%s\n' "$$TXM_FLAGS" >$@

.PHONY: FORCE

-include $(shell find $(BUILD)/obj $(BUILD)/san -name '*.d' 2>/dev/null)
