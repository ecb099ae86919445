# SPDX-License-Identifier: MIT
# shellcheck shell=bash disable=SC2154
# Debian's binary kernels, for tools/vm/kernel, which sets $name and $dir.

newest_suite=trixie

depends() {
	apt-cache "${apt_options[@]}" depends "$@" | sed -n 's/^ *Depends: //p'
}

# The x86 boot protocol gives the place and length of the compressed kernel.
extract_vmlinux() {
	local sectors offset length

	sectors=$(od -An -tu1 -j $((0x1f1)) -N1 "$1")
	read -r offset length < <(od -An -tu4 -j $((0x248)) -N8 "$1")
	dd if="$1" of=payload bs=1M iflag=skip_bytes,count_bytes status=none \
		skip=$(((sectors + 1) * 512 + offset)) count=$((length - 4))
	zstd -qdc payload
}

# Adds a module after those that it needs. One that is built in has no file.
add_module() {
	local file need

	file=$(find image -name "${1//[-_]/[-_]}.ko*")
	[[ $file && ! -e $1.ko ]] || return 0
	zstd -qdcf "$file" >"$1.ko"
	for need in $(grep -az ^depends= "$1.ko" | cut -zd= -f2 | tr ',\0' '  '); do
		add_module "${need//-/_}"
	done
	cp "$1.ko" "out/modules/$((++order))-$1.ko"
}

# Unpacks the kernel $release from the packages in the current directory.
unpack() {
	local deb kernel module order=10

	mkdir -p out/modules
	for deb in *.deb; do
		case $deb in
		linux-image-* | linux-binary-* | linux-modules-*) dpkg-deb -x "$deb" image ;;
		*) dpkg-deb -x "$deb" out ;;
		esac
	done
	ln -s "usr/src/linux-headers-$release" out/headers
	sed -i "s|/usr/src/|$dir&|" out/headers/Makefile
	kernel=$(find image -name 'vmlinuz*')
	case $name in
	*-arm64) cp "$kernel" out/vmlinuz ;;
	*) extract_vmlinux "$kernel" >out/vmlinux ;;
	esac
	for module in virtio_pci virtio_console 9pnet_virtio 9p overlay vmgenid; do
		add_module $module
	done
}

# download_stable VERSION ARCHITECTURE
download_stable() {
	local support

	release=$(depends "linux-headers-$1-$2" "linux-headers-$2" |
		sed -n "s/^linux-headers-\(${1/./\\.}\..*\)/\1/p" | grep .) || return
	mapfile -t support < <(depends "linux-headers-$release" |
		grep -E '^linux-(kbuild-|headers-.*-common$)')
	download "linux-image-$release" "linux-headers-$release" "${support[@]}"
}

unpack_stable() {
	local release

	"$top/scripts/deps" build module
	say "fetching Linux $name into $dir"
	with_apt download_stable "$name" amd64 || die "apt cannot supply Linux $name"
	unpack
}

# Prints the address of the Debian mirror that apt uses.
find_mirror() {
	# shellcheck disable=SC2016
	apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n 1p | grep .
}

# Turns apt to the backports of $newest_suite, with lists of its own and nothing
# installed. What it downloads lands in the current directory.
use_backports() {
	local keyring=/usr/share/keyrings/debian-archive-keyring.gpg mirror suite

	mirror=$(with_apt find_mirror) || die "apt has no Debian mirror"
	mkdir -p apt/{empty,lists/partial} partial
	touch apt/status
	for suite in $newest_suite{,-backports}; do
		echo "deb [signed-by=$keyring] $mirror $suite main"
	done >apt/sources.list
	cat >apt/conf <<-EOF
		#clear APT::Update;
		APT::Default-Release "$newest_suite-backports";
		APT::Sandbox::User "$(id -un)";
		Dir::Cache "$PWD/apt";
		Dir::Cache::Archives "$PWD";
		Dir::Etc::PreferencesParts "$PWD/apt/empty";
		Dir::Etc::SourceList "$PWD/apt/sources.list";
		Dir::Etc::SourceParts "$PWD/apt/empty";
		Dir::State "$PWD/apt";
		Dir::State::Status "$PWD/apt/status";
	EOF
	apt_options=(-c "$PWD/apt/conf")
	apt-get "${apt_options[@]}" -qq --error-on=any update ||
		die "apt cannot read $newest_suite-backports from $mirror"
}

# The compiler and Kbuild's tools need a later C library than the host's. This
# points them at the one that was unpacked with them, and Kbuild at them.
relocate_tools() {
	local lib=$dir/usr/lib/x86_64-linux-gnu file

	find out/usr/{bin,libexec,lib/linux-kbuild-*} -type f -perm -u+x |
		while read -r file; do
			patchelf --print-interpreter "$file" &>/dev/null || continue
			patchelf --set-interpreter "$lib/ld-linux-x86-64.so.2" "$file"
			patchelf --force-rpath --set-rpath "$lib" "$file"
		done
	sed -i "s|CROSS_COMPILE = |&$dir/usr/bin/|" out/headers/.kernelvariables
	echo "override PAHOLE = $dir/usr/bin/pahole" >>out/headers/.kernelvariables
}

unpack_newest() {
	local release

	"$top/scripts/deps" build module newest
	say "fetching Linux and its compiler from $newest_suite-backports into $dir"
	use_backports
	release=$(depends linux-headers-amd64 | sed -n 's/^linux-headers-//p')
	apt-get "${apt_options[@]}" -qq --download-only --no-install-recommends \
		install "linux-headers-$release" >/dev/null
	download "linux-binary-$release" "linux-modules-$release"
	unpack
	relocate_tools
}
