# SPDX-License-Identifier: GPL-2.0
# The explorer links the library and the engines, compiled against its own port.
# A mutant is the same program with one source passed through a sed script. Any
# headers that it changes are listed before that source.

EXPLORER := $(BUILD)/selftests/explorer
EXPLORER_SRCS := $(wildcard selftests/explorer/*.c)
EXPLORER_TESTS := $(patsubst %.c,$(BUILD)/%,$(filter %_test.c,$(EXPLORER_SRCS)))
EXPLORER_OBJS := $(call objects,$(CHECK_SRCS) tools/txmem/claims.c \
	$(filter-out %_test.c %/main.c,$(EXPLORER_SRCS)))
EXPLORER_MAIN := $(call objects,selftests/explorer/main.c)
EXPLORER_LINK := -Wl,--wrap=mmap64,--wrap=mprotect,--wrap=munmap
EXPLORED_SRCS := $(filter-out lib/heap/% lib/containers/% lib/store/% \
	lib/port/sync.c lib/port/task.c \
	$(addprefix lib/backends/direct/,file.c futex.c history_file.c life.c \
	memory.c place.c watch.c),$(LIB_SRCS))
EXPLORED_LIB := $(BUILD)/obj/explored/libtxmem.a
MUTANTS := $(patsubst %.sed,$(BUILD)/%,$(wildcard selftests/explorer/mutants/*.sed))

TEST_SRCS += $(EXPLORER_SRCS)
NATIVE_TESTS += $(EXPLORER_TESTS) selftests/explorer/mutants_test.sh
SLOW_TESTS += $(EXPLORER)/engines_test selftests/explorer/mutants_test.sh

$(BUILD)/obj/explored/%.o $(BUILD)/obj/selftests/explorer/%.o: \
	PORT = selftests/explorer/explorer_port.h
# Fortified jumps refuse to change stacks.
$(BUILD)/obj/selftests/explorer/%.o: TXM_CFLAGS += -U_FORTIFY_SOURCE

$(BUILD)/obj/explored/%.o: %.c $(BUILD)/flags
	$(compile)

$(EXPLORED_LIB): $(EXPLORED_SRCS:%.c=$(BUILD)/obj/explored/%.o) $(EXPLORER_OBJS)
	$(archive)

$(EXPLORER)/explore: $(EXPLORER_MAIN) $(EXPLORED_LIB)
	$(call link,$(EXPLORER_LINK))

$(EXPLORER_TESTS): $(BUILD)/%: $(BUILD)/obj/%.o $(EXPLORED_LIB)
	$(call link,$(EXPLORER_LINK))

mutated = $(shell sed -n 's/^. file: //p' $(1))

$(BUILD)/obj/explored/mutants/%.c: selftests/explorer/mutants/%.sed $(LIB_SRCS) \
		$(EXPLORER_SRCS) $(wildcard core/*.h core/*/*.h lib/*/*.h lib/*/*/*.h)
	$(call step,MUTATE) sed -E -f $< $(call mutated,$<) >$@
	@! cat $(call mutated,$<) | cmp -s $@ || { echo "$< changes nothing"; false; }

# The copy finds the original's neighbours.
$(BUILD)/obj/explored/mutants/%.o: private TXM_CPPFLAGS += $(addprefix -iquote , \
	$(sort $(dir $(call mutated,selftests/explorer/mutants/$(basename $(@F)).sed))))
$(BUILD)/obj/explored/mutants/%.o: private override CFLAGS += -w -O0 -g0
$(BUILD)/obj/explored/mutants/%.o: $(BUILD)/obj/explored/mutants/%.c $(BUILD)/flags
	$(compile)

# The mutated object comes first, so the archive's copy of it is not pulled in.
$(MUTANTS): $(EXPLORER)/mutants/%: $(BUILD)/obj/explored/mutants/%.o \
		$(EXPLORER_MAIN) $(EXPLORED_LIB)
	$(call link,$(EXPLORER_LINK) -s)

selftests/explorer/mutants_test.sh: $(MUTANTS) $(EXPLORER)/explore FORCE
