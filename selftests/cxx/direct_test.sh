#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# The cases that the guests run through the module, on direct regions.
TXMEM_DIRECT=1 exec "${TXMEM_BUILD:-build}/selftests/cxx/cases_test"
