# SPDX-License-Identifier: GPL-2.0
# The tests of the history checker link with its sanitized objects. Simulated
# engines and a simulated database serve them, and make histories to measure on.

SIMULATOR_SRC := selftests/check/simulate.c
DATABASE_SRC := selftests/check/database.c
MAKE_HISTORY_SRCS := selftests/check/make_history.c $(SIMULATOR_SRC) $(DATABASE_SRC)
TEST_SRCS += $(MAKE_HISTORY_SRCS)

$(patsubst %.c,$(BUILD)/san/%,$(wildcard selftests/check/*_test.c)): \
	$(call san_objects,$(CHECK_SRCS))

$(BUILD)/san/selftests/check/graph_test: $(call san_objects,$(SIMULATOR_SRC))
$(BUILD)/san/selftests/check/formats_test: $(call san_objects,$(DATABASE_SRC))

$(BUILD)/selftests/check/make_history: \
		$(call objects,$(MAKE_HISTORY_SRCS) $(CHECK_SRCS))
	$(call link,$(CMD_LIBS))
