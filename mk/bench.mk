# SPDX-License-Identifier: MIT
# The benchmark. A plain make builds it only where its rivals are at hand.

BENCH_SRCS := $(wildcard tools/bench/*.c tools/bench/*/*.c)
BENCH_LIBS := -L$(BUILD)/lib -ltxmem -Wl,-rpath,'$$ORIGIN/../lib' \
	-lm -lhiredis -luring -llmdb -lsqlite3 -litm
BENCH := $(BUILD)/bin/txmem-bench
BENCH_ARGS ?= --matrix --claims --targets

USER_SRCS += $(BENCH_SRCS)

# Neither clang nor the sanitizers can compile a transaction.
ifneq ($(shell echo 'int n; void f(void) { __transaction_atomic { n++; } }' | \
	$(CC) $(CPPFLAGS) $(CFLAGS) -fgnu-tm -fsyntax-only -include lmdb.h \
	-include sqlite3.h -include liburing.h -include hiredis/hiredis.h \
	-include valgrind/callgrind.h -x c - 2>/dev/null && echo yes),)
userspace: $(BENCH)
endif

# As an application would be compiled: with none of the library's -f options.
BENCH_CFLAGS := $(filter-out -f%,$(TXM_CFLAGS))
$(BUILD)/obj/tools/bench/%.o: private TXM_CFLAGS = $(BENCH_CFLAGS)
# GCC does not inline what it finds to be const into a transaction.
$(BUILD)/obj/tools/bench/contenders/libitm.o: private TXM_CFLAGS = \
	$(BENCH_CFLAGS) -fgnu-tm -fno-ipa-pure-const -Wno-clobbered

# As an application would be linked, too.
$(BENCH): $(call objects,$(BENCH_SRCS) tools/txmem/output.c \
		tools/check/history/unicode.c) $(BUILD)/lib/libtxmem.so
	$(call link,$(BENCH_LIBS))

# bench_rig NAME, COMMAND: leaves report.txt, report.json and the plots.
bench_rig = rm -rf $(BUILD)/bench/$(1) && mkdir -p $(BUILD)/bench/$(1) && \
	$(2) --json $(BUILD)/bench/$(1)/report.json --svg $(BUILD)/bench/$(1) \
	$(value BENCH_ARGS) | tee $(BUILD)/bench/$(1)/report.txt

.PHONY: bench
bench: private SHELL := /bin/bash
bench: private .SHELLFLAGS := -o pipefail -c
bench:
	@scripts/deps build bench
	@$(MAKE) $(parallel) userspace $(BENCH)
	@$(call bench_rig,direct,$(BENCH) --direct)
	@echo
ifneq ($(wildcard /dev/txmem),)
	@$(call bench_rig,module,$(BENCH))
else
	@$(call bench_rig,guest,TIMEOUT=$${TIMEOUT:-1800} tools/vm/run $(BENCH))
endif
