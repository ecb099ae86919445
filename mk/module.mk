# SPDX-License-Identifier: MIT
# The module, for the running kernel and for the guests.

KDIR ?= /lib/modules/$(shell uname -r)/build
CACHE := $(abspath $(or $(TXMEM_CACHE), \
	$(or $(XDG_CACHE_HOME),$(HOME)/.cache)/txmem))
KERNELS ?= 6.1 6.12

HEADERS_AT_HAND = $(or $(wildcard $(KDIR)), \
	$(wildcard $(CACHE)/kernel/$(or $(KERNEL),6.1)/headers))

.PHONY: module load unload
module:
ifeq ($(strip $(HEADERS_AT_HAND)),)
	@echo "No kernel headers, so no module: install" \
		"linux-headers-$$(uname -r), or run 'make demo-kernel' for a guest."
else
	@scripts/build-module $(HEADERS_AT_HAND) >/dev/null
endif

load:
	@scripts/load $(KDIR)

unload:
	@scripts/load --undo
