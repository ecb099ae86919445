# SPDX-License-Identifier: MIT
$(BUILD)/selftests/kernel/real_time_test: private TEST_LIBS += -luring
