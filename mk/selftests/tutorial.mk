# SPDX-License-Identifier: GPL-2.0
# The tutorial's programs, for tutorial_test.sh. Each starts with "// NAME.c".

TUTORIAL := $(addprefix $(BUILD)/selftests/tutorial/, \
	$(shell sed -n 's|^// \(.*\)\.c$$|\1|p' docs/tutorial.md))

$(TUTORIAL): docs/tutorial.md $(STATIC_LIB)
	@mkdir -p $(@D)
	@sed -n '\|^// $(@F)\.c$$|,/^```/p' $< | sed '$$d' >$@.c
	@$(CC) $(CFLAGS) -Wall -Wextra -Werror -Ilib/include $@.c $(STATIC_LIB) \
		$(LDFLAGS) -o $@

.PHONY: selftests/kernel/tutorial_test.sh
selftests/kernel/tutorial_test.sh: $(TUTORIAL) FORCE
