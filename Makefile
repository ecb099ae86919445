# SPDX-License-Identifier: MIT
# "make help" lists the targets. Sources are found by wildcard, so a new file
# needs no change here.

VERSION := 0.1.0
SOVERSION := 1

ifdef O
override BUILD := $(O)
endif
BUILD ?= build
export BUILD

MAKEFLAGS += --no-builtin-rules --no-print-directory
.DELETE_ON_ERROR:
.SECONDARY:

# Targets that first install packages build in a second, parallel make.
parallel = $(if $(filter -j%,$(MAKEFLAGS)),,-j$(shell nproc))

.PHONY: all demo demo-kernel clean help
all: userspace module

include mk/compile.mk mk/userspace.mk mk/module.mk mk/install.mk
include mk/bench.mk mk/cxx.mk mk/python.mk
include mk/test.mk mk/lint.mk
include mk/package.mk mk/cross.mk

demo:
	@$(MAKE) -s $(parallel) QUIET=1 $(BUILD)/examples/bank
	@TXMEM_DIRECT=1 $(BUILD)/examples/bank --seconds 3
	@echo "That was a direct region. To see the same through the kernel" \
		"module, in a guest: make demo-kernel"

demo-kernel:
	@scripts/deps build module vm
	@$(MAKE) $(parallel) userspace
	@tools/vm/run $(BUILD)/examples/bank

clean:
	rm -rf $(addprefix $(BUILD)/,bench bin cross deb examples flags fuzz kmod \
		lib lint logs obj python san selftests setuptools)
	@rmdir $(BUILD) 2>/dev/null || true

define help
make            build the library, the tools, the examples and, where
                kernel headers are at hand, the module
make demo       run the bank on a direct region; needs no module and no root
make demo-kernel
                install what is missing and run it through the module, in a guest
make check      run the quick tests, which need no guest and no root
make test       install what is missing and run all the tests
                (TESTS=regex KERNELS="6.1 6.12")
make test-long  the same for hours, with more rounds and deeper searches
make test-arm64 the tests that need a guest, on emulated arm64
make fuzz       fuzz the library and the module (FUZZ_SECONDS=600 for each)
make bench      install what is missing and measure txmem against its rivals
                (BENCH_ARGS="--targets"); the results go to build/bench/
make bench-cxx  compare the transfer in C++ with that in C
make wheel      build the Python package's sdist and wheel in build/python
make bench-python
                measure the Python package against its rivals
make lint       check the style and run the static analysers
make format     reformat the C and C++ sources
make load       load the module into the running kernel and mount txmemfs
make unload     unmount txmemfs, dropping its regions, and remove the module
make install    install all but the module (PREFIX=/usr/local DESTDIR=)
make uninstall  remove what install put in place
make deb        build Debian packages in build/deb, and run lintian
make cross      build for arm64 and with clang, and run some tests for arm64
make abi        add what is new in the interfaces to selftests/abi/
make clean      remove what was built

O=dir builds elsewhere than build/, V=1 shows the commands and WERROR=1 makes
warnings fatal. CC, CXX, CPPFLAGS, CFLAGS, CXXFLAGS, LDFLAGS and KDIR work as
usual.
endef

help:
	@:$(info $(help))
