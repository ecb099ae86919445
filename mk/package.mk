# SPDX-License-Identifier: MIT
# Debian packages. dpkg-buildpackage writes in its tree and beside it, so it
# gets a copy.

DEB_DIR := $(BUILD)/deb
DEB_TREE := $(DEB_DIR)/txmem-$(VERSION)
DEB_SOURCES := Kbuild LICENSE LICENSES Makefile README.md core debian docs \
	examples kmod lib mk scripts selftests tools uapi

.PHONY: deb
deb:
	@scripts/deps build deb
	@[ "$$(dpkg-parsechangelog -S Version)" = $(VERSION) ] || \
		{ echo "debian/changelog lacks version $(VERSION)" >&2; exit 1; }
	@rm -rf $(DEB_DIR) && mkdir -p $(DEB_TREE)
	@cp -a $(DEB_SOURCES) $(DEB_TREE)
	@echo "  DEB     $(DEB_DIR), with a log in build.log"
	@cd $(DEB_TREE) && env -u BUILD -u O -u MAKEFLAGS -u MAKELEVEL \
		dpkg-buildpackage --build=binary --no-sign >../build.log 2>&1 || \
		{ tail -n 30 ../build.log >&2; exit 1; }
	@lintian --allow-root --fail-on error $(DEB_DIR)/*.changes
	@ls $(DEB_DIR)/*.deb
