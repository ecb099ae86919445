#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# txmem keep and restore --replace, on kernel regions.
KIND=kernel exec selftests/direct/keep_test.sh
