# SPDX-License-Identifier: GPL-2.0
# Makes out/ from a release that is unpacked in source/ and installed in
# installed/. Its shared library is left behind, so nothing can run against it.
#
#   out/local/    the API tests on local regions, linked dynamically
#   out/dynamic/  the examples, and some API tests on shared regions
#   out/static/   the same with the release's library inside, and its command
#   out/dump      what write_dump.c stores with the release's library
#   out/use_map   use_map.c, with the release's library inside

API := $(basename $(notdir $(wildcard source/selftests/api/*_test.c)))
EXAMPLES := $(basename $(notdir $(wildcard source/examples/*.c)))
SHARED_API := $(addsuffix _test,access batch compose concurrent dump priority wait)
SUPPORT := $(patsubst %.c,%.o,$(notdir $(wildcard source/selftests/common/*.c)))

# Some tests know the stored form of a container, from the library's sources.
CPPFLAGS := -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 -Iinstalled/include \
	-isystem $(HARNESS) -iquote source -Isource/selftests/common -Isource/lib \
	-Isource/kmod/core -DTXM_PORT='"lib/port/user_port.h"'
DYNAMIC := installed/lib/libtxmem.so -Wl,-z,now
STATIC := installed/lib/libtxmem.a

vpath %.c source/selftests/api source/selftests/common source/examples $(GATE)

compile = mkdir -p $(@D) && $(CC) $(CPPFLAGS) $(CFLAGS) -fexceptions -c -o $@ $<
link = mkdir -p $(@D) && $(CC) -s -pthread -o $@ $^ $(1) -Wl,--as-needed -luring

.SECONDARY:
all: $(API:%=out/local/%) out/static/txmem out/dump out/use_map \
	$(foreach how,dynamic static,$(addprefix out/$(how)/,$(SHARED_API) $(EXAMPLES)))

local/%.o: %.c
	$(compile) -DTXM_TEST_LOCAL

shared/%.o: %.c
	$(compile)

out/local/%: local/%.o $(SUPPORT:%=local/%)
	$(call link,$(DYNAMIC))

$(SHARED_API:%=out/dynamic/%) $(SHARED_API:%=out/static/%): $(SUPPORT:%=shared/%)

out/dynamic/%: shared/%.o
	$(call link,$(DYNAMIC))

out/static/%: shared/%.o
	$(call link,$(STATIC))

out/static/txmem:
	install -Ds installed/bin/txmem $@

shared/write_dump.o: CPPFLAGS := -iquote $(GATE)/../.. $(CPPFLAGS)

write_dump: shared/write_dump.o
	$(call link,$(STATIC))

out/use_map: shared/use_map.o
	$(call link,$(STATIC))

out/dump: write_dump
	mkdir -p $(@D) && ./$< >$@
