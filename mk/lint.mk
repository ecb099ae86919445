# SPDX-License-Identifier: MIT
# Style and static analysis. Each check is also a target of its own.

SOURCE_DIRS := $(wildcard bindings core examples kmod lib scripts selftests tools uapi)
C_FILES = $(shell find $(SOURCE_DIRS) -name '*.[ch]')
CXX_FILES = $(shell find $(SOURCE_DIRS) -name '*.cc' -o -name '*.hpp')
CXX_STYLE := --style=file:.clang-format-cxx
SCRIPTS = $(shell grep -rlE '^(.!/bin/.*sh$$|. shellcheck shell=)' \
	.ci $(SOURCE_DIRS))
LINTS := $(addprefix lint-,cppcheck cppcheck-cxx format checkpatch shell man \
	papers layers python compile) $(KERNELS:%=lint-module-%)

.PHONY: lint format objects $(LINTS)
lint:
	@scripts/deps build module lint bench python-lint
	@$(MAKE) $(parallel) --keep-going --output-sync $(LINTS)

format:
	@clang-format -i $(C_FILES)
	@clang-format -i $(CXX_STYLE) $(CXX_FILES)

lint-format:
	@clang-format --dry-run --Werror $(C_FILES)
	@clang-format --dry-run --Werror $(CXX_STYLE) $(CXX_FILES)

# Tests of the kernel's version are wrong in its tree, but not outside it.
lint-checkpatch: | $(KERNEL_SCRIPTS)
	@$(KERNEL_SCRIPTS)/checkpatch.pl --no-tree --terse --quiet --show-types \
		--no-summary --ignore LINUX_VERSION_CODE,CONSTANT_COMPARISON \
		--file $(filter core/% kmod/% uapi/%,$(C_FILES))

lint-cppcheck:
	@mkdir -p $(BUILD)/lint/cppcheck
	@cppcheck --quiet --error-exitcode=1 --inline-suppr --std=c11 \
		--enable=warning,performance,portability \
		--cppcheck-build-dir=$(BUILD)/lint/cppcheck --template=gcc \
		--include=scripts/cppcheck.h -DTXM_VERSION='""' \
		$(patsubst -iquote,-I,$(TXM_CPPFLAGS)) $(USER_SRCS) $(TEST_SRCS)

lint-cppcheck-cxx:
	@cppcheck --quiet --error-exitcode=1 --inline-suppr --std=c++17 \
		--enable=warning,performance,portability --template=gcc \
		-D__cplusplus=201703L -Ilib/include $(filter %.cc,$(CXX_FILES))

lint-shell:
	@shellcheck --external-sources $(SCRIPTS)

lint-python:
	@$(PYTHON) -m flake8 setup.py $(SOURCE_DIRS)
	@$(PYTHON) -m mypy --cache-dir $(BUILD)/lint/mypy --no-error-summary

lint-man:
	@scripts/lint-man

lint-papers:
	@scripts/lint-papers

lint-layers:
	@scripts/lint-layers $(C_FILES) $(CXX_FILES)

lint-compile: | $(KERNEL_SCRIPTS)
	@$(MAKE) O=$(BUILD)/lint WERROR=1 objects >/dev/null

objects: $(call objects,$(USER_SRCS) $(TEST_SRCS)) $(BUILD)/obj/tools/bench/cxx.o

$(KERNELS:%=lint-module-%): lint-module-%:
	@O=$(BUILD)/lint scripts/lint-module $*
