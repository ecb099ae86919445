# SPDX-License-Identifier: GPL-2.0
# The tests of the history checker link with its sanitized objects.

CHECK_TEST_SRCS := $(wildcard selftests/native/check_*_test.c)

TEST_CPPFLAGS += -Itools/check

$(CHECK_TEST_SRCS:%.c=$(BUILD)/san/%): \
	$(call san_objects,$(wildcard tools/check/*.c))
