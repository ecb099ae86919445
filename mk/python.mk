# SPDX-License-Identifier: MIT
# The Python package. setup.py builds it; the objects here are only for the lint.

# Debian's, since that is the one that sees Debian's packages.
PYTHON := /usr/bin/python3

BINDING_SRCS := $(wildcard bindings/python/core/*.c)
USER_SRCS += $(BINDING_SRCS)

$(BUILD)/obj/bindings/python/%.o: private TXM_CPPFLAGS += \
	-DTXM_VERSION='"$(VERSION)"' -isystem $(shell $(PYTHON) -c \
	'import sysconfig; print(sysconfig.get_path("include"))')

PACKAGED := pyproject.toml setup.py MANIFEST.in $(LIB_SRCS) $(CMD_SRCS) \
	$(wildcard bindings/python/core/* bindings/python/txmem/*.py* \
	core/*.h core/*/*.h lib/*/*.h lib/*/*/*.h tools/txmem/*.h uapi/*/*.h)

# The wheel is built from the sdist, and so shows that to be whole.
$(BUILD)/python/built: $(PACKAGED)
	$(call step,WHEEL) rm -rf $(@D)/* txmem.egg-info && \
		CC='$(CC)' $(PYTHON) -P -m build --no-isolation --outdir $(@D) . \
		>$(@D)/log 2>&1 || { cat $(@D)/log; exit 1; }
	@rm -rf txmem.egg-info
	@touch $@

# A fresh environment outside the checkout, where a guest can see it too.
VENV := $(CACHE)/python/$(firstword $(shell echo '$(abspath $(BUILD))' | cksum))

$(VENV)/installed: $(BUILD)/python/built
	@rm -rf $(@D)
	@$(PYTHON) -m venv --without-pip --system-site-packages $(@D)
	@$(@D)/bin/python -m pip install --quiet --no-index --ignore-installed \
		--root-user-action ignore $(<D)/*.whl
	@touch $@

.PHONY: wheel bench-python
wheel:
	@scripts/deps build python
	@$(MAKE) $(BUILD)/python/built

bench-python:
	@scripts/deps build python python-bench
	@$(MAKE) $(VENV)/installed
	@$(VENV)/bin/python -B tools/bench/python_bench.py
