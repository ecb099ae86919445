# SPDX-License-Identifier: MIT
# The programs in C++. A plain make builds none, and so needs no C++ compiler.

BENCH_CXX := $(BUILD)/bench/cxx

CXXFLAGS ?= -O2 -g
TXM_CXXFLAGS = -std=c++17 -Ilib/include -pthread -Wall -Wextra -Wpedantic \
	$(if $(WERROR),-Werror)

link_cxx = $(call step,LD) $(CXX) -pthread $(CXXFLAGS) $(LDFLAGS) -o $@ $^ $(LDLIBS)

$(BUILD)/obj/%.o: %.cc $(BUILD)/flags
	$(call step,CXX) $(CXX) $(CPPFLAGS) $(TXM_CXXFLAGS) $(CXXFLAGS) \
		-MMD -MP -c -o $@ $<

$(BUILD)/examples/shop: $(BUILD)/obj/examples/shop.o $(STATIC_LIB)
	$(link_cxx)

$(BENCH_CXX): $(BUILD)/obj/tools/bench/cxx.o $(STATIC_LIB)
	$(link_cxx)

# $(1) is what to count in: c or cxx.
transfer_instructions = valgrind --quiet --vgdb=no --tool=callgrind \
	--toggle-collect='transfers_in_$(1)(*' \
	--callgrind-out-file=$(BENCH_CXX).$(1) $(BENCH_CXX) 100000 && \
	awk '/^totals:/ { printf "instructions in $(1): %.0f\n", $$2 / 100000 }' \
	$(BENCH_CXX).$(1)

.PHONY: bench-cxx
bench-cxx:
	@scripts/deps build bench
	@$(MAKE) $(parallel) $(BENCH_CXX)
	@$(call transfer_instructions,c)
	@$(call transfer_instructions,cxx)
	@$(BENCH_CXX)
