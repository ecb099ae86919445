# SPDX-License-Identifier: MIT
# shellcheck shell=bash disable=SC2154,SC2034
# Debian's packages for arm64, for tools/vm/kernel, which sets $name and $dir.
# This machine gains no architecture.

# Turns apt to arm64, with lists of its own and nothing installed. What it
# downloads lands in the current directory.
use_arm64() {
	mkdir -p lists/partial partial
	apt_options=(-o Dir::State::Lists="$PWD/lists" -o Dir::Cache="$PWD"
		-o Dir::Cache::Archives="$PWD" -o Dir::State::Status=/dev/null
		-o APT::Architecture=arm64 -o APT::Architectures=arm64
		-o APT::Sandbox::User="$(id -un)")
	# Another vendor's source may fail without harm.
	apt-get -qq "${apt_options[@]}" update || true
}

unpack_arm64() {
	local release kbuild

	"$top/scripts/deps" build module arm64
	say "fetching Linux $name into $dir"
	use_arm64
	download_stable "${name%-arm64}" arm64 || die "apt cannot supply Linux $name"
	# Kbuild's own programs run here.
	kbuild=$(dpkg-deb -f linux-kbuild-*.deb Package)
	rm linux-kbuild-*.deb
	apt_options=()
	with_apt download "$kbuild"
	unpack
	echo "override CROSS_COMPILE = aarch64-linux-gnu-" >>out/headers/.kernelvariables
}

# The guest cannot run the host's programs, so it gets a /usr of its own, with
# the programs and libraries that the tests use.
unpack_userland() {
	local deb part

	say "fetching programs for arm64 guests into $dir"
	use_arm64
	apt-get "${apt_options[@]}" -qq --download-only --no-install-recommends \
		install bash busybox-static coreutils dash diffutils findutils grep \
		jq libhiredis0.14 libitm1 libstdc++6 liblmdb0 libsqlite3-0 liburing2 \
		mawk mount procps sed util-linux >/dev/null
	# Without the C library's development files, which the cross compiler has.
	download libhiredis-dev liblmdb-dev libsqlite3-dev liburing-dev
	for deb in *.deb; do
		dpkg-deb -x "$deb" root
	done
	for part in bin lib sbin; do
		cp -al "root/$part" root/usr
	done
	ln -s mawk root/usr/bin/awk
	mv root/usr out
}
