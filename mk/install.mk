# SPDX-License-Identifier: MIT
# Installs userspace. The module belongs to one kernel, and is left out.

PREFIX ?= /usr/local
BINDIR ?= $(PREFIX)/bin
LIBDIR ?= $(PREFIX)/lib
INCLUDEDIR ?= $(PREFIX)/include
MANDIR ?= $(PREFIX)/share/man
COMPLETIONDIR ?= $(PREFIX)/share/bash-completion/completions

PUBLIC_HEADERS := $(wildcard lib/include/*)
MAN_PAGES := $(wildcard docs/man/*.[1-8])
man_path = "$(DESTDIR)$(MANDIR)/man$(subst .,,$(suffix $(1)))/$(notdir $(1))"

# Under LIBDIR. Each is made from the template of its name in lib/link/.
PACKAGE_FILES := pkgconfig/txmem.pc cmake/txmem/txmem-config.cmake \
	cmake/txmem/txmem-config-version.cmake

LIB_TO_INCLUDE = $(shell realpath -ms --relative-to="$(LIBDIR)" "$(INCLUDEDIR)")
POINTER_SIZE = $(shell echo __SIZEOF_POINTER__ | $(CC) $(CFLAGS) -E -P -)
fill_in = sed -e 's|@PREFIX@|$(PREFIX)|' -e 's|@VERSION@|$(VERSION)|' \
	-e 's|@LIBDIR@|$(subst $(PREFIX)/,$${prefix}/,$(LIBDIR))|' \
	-e 's|@INCLUDEDIR@|$(subst $(PREFIX)/,$${prefix}/,$(INCLUDEDIR))|' \
	-e 's|@LIB_TO_INCLUDE@|$(LIB_TO_INCLUDE)|' -e 's|@SONAME@|$(SONAME)|' \
	-e 's|@POINTER_SIZE@|$(POINTER_SIZE)|'

.PHONY: installable install uninstall
installable: $(LIBRARIES) $(COMMAND)

install: installable
	install -Dm755 -t "$(DESTDIR)$(BINDIR)" $(COMMAND)
	install -Dm644 tools/txmem/txmem.bash "$(DESTDIR)$(COMPLETIONDIR)/txmem"
	install -Dm644 -t "$(DESTDIR)$(INCLUDEDIR)" $(PUBLIC_HEADERS)
	install -Dm644 -t "$(DESTDIR)$(INCLUDEDIR)/linux" uapi/linux/txmem.h
	install -Dm644 -t "$(DESTDIR)$(LIBDIR)" $(STATIC_LIB) $(BUILD)/lib/$(SONAME)
	ln -sf $(SONAME) "$(DESTDIR)$(LIBDIR)/libtxmem.so"
	for file in $(PACKAGE_FILES); do \
		$(fill_in) "lib/link/$${file##*/}.in" | \
		install -Dm644 /dev/stdin "$(DESTDIR)$(LIBDIR)/$$file" || exit; \
	done
	$(foreach page,$(MAN_PAGES), \
		install -Dm644 $(page) $(call man_path,$(page)) &&) true
	@[ -n "$(DESTDIR)" ] || [ "$$(id -u)" != 0 ] || ldconfig || true

uninstall:
	rm -f "$(DESTDIR)$(BINDIR)/txmem" "$(DESTDIR)$(COMPLETIONDIR)/txmem" \
		$(foreach file,$(notdir $(PUBLIC_HEADERS)) linux/txmem.h, \
			"$(DESTDIR)$(INCLUDEDIR)/$(file)") \
		$(foreach file,$(notdir $(LIBRARIES)) $(PACKAGE_FILES), \
			"$(DESTDIR)$(LIBDIR)/$(file)") \
		$(foreach page,$(MAN_PAGES),$(call man_path,$(page)))
	@rmdir "$(DESTDIR)$(LIBDIR)/cmake/txmem" 2>/dev/null || true
