# SPDX-License-Identifier: GPL-2.0
# <txmem.hpp>. One program has all the cases, for both kinds of region.

CXX_CASES := $(BUILD)/selftests/cxx/cases_test

# Optimising these would take longer than all else that the C++ tests do.
$(BUILD)/obj/selftests/cxx/%.o: private CXXFLAGS += -O0 -g1 -Werror

$(CXX_CASES): $(patsubst %,$(BUILD)/obj/selftests/cxx/%.o, \
		main transactions containers) $(STATIC_LIB)
	$(link_cxx)

selftests/cxx/direct_test.sh: $(CXX_CASES) FORCE
selftests/cxx/example_test.sh: $(BUILD)/examples/shop FORCE

NATIVE_TESTS += $(wildcard selftests/cxx/*_test.sh)
GUEST_TESTS += $(CXX_CASES)
X86_TESTS += $(CXX_CASES)
SLOW_TESTS += selftests/cxx/compile_test.sh
