#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# The packages, and then "make install" in a fresh clone, each give a program
# outside the checkout all that it needs to run in a guest. They are installed
# in a throwaway root, never on this machine. That needs root or sudo, and apt.
. selftests/common/tap.sh

kernel=$(tools/vm/kernel "${KERNEL:-6.1}") || exit
release=$(cut -d'"' -f2 "$kernel/headers/include/generated/utsrelease.h")
debs=$(realpath -m "${TXMEM_BUILD:-build}/deb")
module=/lib/modules/$release/updates/dkms/txmem.ko

trap '$( ((EUID)) && echo sudo) rm -rf "$scratch"' EXIT

root=$scratch/packages
inside() { selftests/long/throwaway-root "$root" "$@" </dev/null; }
guest() { inside env TXMEM_KO="$module" tools/vm/run "$@"; }
apt_get() { inside env DEBIAN_FRONTEND=noninteractive apt-get -qq "$@"; }

# This also saves the guest's snapshot, so that root does not own it.
packages_build_without_litter() {
	git status --porcelain >"$scratch/before"
	make deb
	git status --porcelain | diff "$scratch/before" -
	tools/vm/run true
}

installing_builds_the_module() {
	inside mkdir "/lib/modules/$release"
	inside ln -s "$kernel/headers" "/lib/modules/$release/build"
	apt_get update
	apt_get install --no-install-recommends "$debs"/*_{all,amd64}.deb systemd udev
	inside dkms status txmem | grep -F "$release, x86_64: installed"
	inside modinfo -k "$release" -F vermagic txmem | grep -F "$release"
}

a_program_runs_in_the_guest() {
	# Through the module, which is what needs the packages.
	inside sh -c "sed 's/ | TXM_DIRECT//' examples/transfer.c >/opt/transfer.c"
	# shellcheck disable=SC2016
	inside sh -c 'cd /opt && cc transfer.c $(pkg-config --cflags --libs txmem) -o transfer'
	inside ldd /opt/transfer | grep -F "$1/libtxmem.so.1"
	[[ $(guest sh -c '/opt/transfer && /opt/transfer') == \
		$'alice -10, bob 10\nalice -20, bob 20' ]]
}

cmake_finds_the_package() {
	inside sh -c 'printf "%s\n" "$@" >/opt/CMakeLists.txt' - \
		'cmake_minimum_required(VERSION 3.19)' 'project(transfer C)' \
		'find_package(txmem REQUIRED)' 'add_executable(transfer transfer.c)' \
		'target_link_libraries(transfer txmem::txmem)'
	inside sh -c 'cmake -S /opt -B /opt/cmake && cmake --build /opt/cmake'
}

systemd_sets_txmem_up() {
	[[ ! $(inside systemd-analyze verify --man=no run-txmem.mount 2>&1) ]]
	guest selftests/long/boot-packages
}

purging_leaves_nothing() {
	apt_get purge txmem-dkms txmem-tools libtxmem1 libtxmem-dev
	[[ ! $(inside find /etc /usr /var/lib/dkms -name '*txmem*') ]]
}

# Of the last commit, that is.
a_fresh_clone_installs_and_runs() {
	root=$scratch/clone
	module=/opt/txmem/build/kmod/$release/txmem.ko
	mkdir -p "$root/changes/opt"
	git clone -q . "$root/changes/opt/txmem"
	inside env -u O -u BUILD make -C /opt/txmem -j"$(nproc)" \
		KDIR="$kernel/headers" module install
	a_program_runs_in_the_guest /usr/local/lib
}

run_cases packages_build_without_litter installing_builds_the_module \
	"a_program_runs_in_the_guest /lib/x86_64-linux-gnu" cmake_finds_the_package \
	systemd_sets_txmem_up purging_leaves_nothing a_fresh_clone_installs_and_runs
