# SPDX-License-Identifier: MIT
# shellcheck shell=bash disable=SC2154
# The debug kernel, for tools/vm/kernel, which sets $dir.

kernel_make() { env -i PATH="$PATH" make -s -j"$(nproc)" -C linux "$@"; }

configure_debug() {
	local config=$top/tools/vm/debug.config part

	# These never see the module's memory, and are faster without KASAN.
	for part in drivers fs/{9p,overlayfs} kernel/{bpf,events} net; do
		echo 'export KASAN_SANITIZE := n' >>"linux/$part/Makefile"
	done
	# 9p over virtio uses nothing of IP, which is a lot to compile.
	sed -i 's/depends on INET && /depends on /' linux/fs/9p/Kconfig
	kernel_make KCONFIG_ALLCONFIG="$config" allnoconfig
	if grep CONFIG_ "$config" | grep -vxFf linux/.config; then
		die "these lines of $config did not take effect"
	fi
}

# KASAN instruments the entry point for an uncompressed kernel, which then runs
# before there is shadow memory. So this kernel stays compressed.
keep_debug() {
	mkdir -p out/{headers,modules}
	cp linux/arch/x86/boot/bzImage out/vmlinuz
	(cd linux && cp -a --parents .config Makefile Module.symvers include scripts \
		arch/x86/{Makefile,include} tools/objtool/objtool ../out/headers)
}

build_debug() {
	"$top/scripts/deps" build module debug
	say "compiling a debug kernel into $dir, which takes half an hour of CPU"
	unpack_source linux-source-6.1 linux --strip-components=1
	configure_debug
	# UBSAN is left on in the configuration, for modules alone.
	kernel_make UBSAN_SANITIZE=n bzImage modules
	keep_debug
}
