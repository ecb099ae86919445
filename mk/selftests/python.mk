# SPDX-License-Identifier: GPL-2.0
# The Python package's tests. Each gets a script that runs it on the installed copy.

PYTHON_TESTS := $(patsubst %.py,$(BUILD)/%,$(wildcard selftests/python/*_test.py))
PYTHON_GUEST_TEST := $(BUILD)/selftests/python/kernel_test

NATIVE_TESTS += $(filter-out $(PYTHON_GUEST_TEST),$(PYTHON_TESTS))
GUEST_TESTS += $(PYTHON_GUEST_TEST)
X86_TESTS += $(PYTHON_GUEST_TEST)
SLOW_TESTS += $(PYTHON_TESTS)

$(PYTHON_TESTS): $(BUILD)/%: %.py $(VENV)/installed
	@mkdir -p $(@D)
	@printf '#!/bin/sh\nTXMEM_TEST_KIND=%s exec %s -BE %s "$$@"\n' \
		$(if $(filter $(PYTHON_GUEST_TEST),$@),kernel,direct) \
		$(VENV)/bin/python $< >$@
	@chmod +x $@
