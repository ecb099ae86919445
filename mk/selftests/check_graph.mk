# SPDX-License-Identifier: GPL-2.0
# Simulated engines, for the graph checker's test and for measuring it.

SIMULATOR_SRC := selftests/native/simulate.c
MAKE_HISTORY_SRCS := selftests/native/make_history.c $(SIMULATOR_SRC)
TEST_SRCS += $(MAKE_HISTORY_SRCS)

$(BUILD)/san/selftests/native/check_graph_test: \
	$(call san_objects,$(SIMULATOR_SRC))

$(BUILD)/selftests/native/make_history: \
		$(call objects,$(MAKE_HISTORY_SRCS) $(wildcard tools/check/*.c))
	$(call link,$(CMD_LIBS))
