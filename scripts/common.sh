# SPDX-License-Identifier: MIT
# shellcheck shell=bash disable=SC2034
# Sourced by the build scripts: where things are, and a few shared steps.

set -euo pipefail

top=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd -P)
build=$(cd "$top" && realpath -m "${O:-${BUILD:-build}}")
cache=$(realpath -m "${TXMEM_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/txmem}")

say() { echo "${0##*/}: $*" >&2; }
die() { say "$@"; exit "${die_status:-1}"; }

as_root() {
	if ((EUID == 0)); then "$@"; else sudo "$@"; fi
}

# cached PATH FUNCTION: unless PATH exists, FUNCTION makes it. It runs in a
# scratch directory and leaves its result there as "out". Nobody sees half of
# PATH, and of several callers only one does the work.
cached() {
	[[ -e $1 ]] && return
	mkdir -p "${1%/*}"
	(
		flock 9
		[[ -e $1 ]] && exit
		rm -rf "$1.tmp"
		mkdir "$1.tmp"
		cd "$1.tmp"
		"$2" </dev/null >&2
		mv out "$1"
		rm -rf "$1.tmp"
	) 9>"$1.lock"
}

# with_apt COMMAND...: if COMMAND fails, refreshes apt's lists and tries again.
with_apt() {
	"$@" 2>/dev/null && return
	as_root apt-get -qq update || true
	"$@"
}

apt_options=()

# Downloads Debian packages into the current directory.
download() {
	apt-get "${apt_options[@]}" -qq -o APT::Sandbox::User="$(id -un)" download "$@"
}

# unpack_source PACKAGE DIRECTORY [TAR-ARG...]: fetches a linux-source package.
unpack_source() {
	with_apt download "$1" || die "apt cannot supply $1"
	dpkg-deb -x "$1"_*.deb .
	mkdir "$2"
	tar -x -I 'xz -T0' -f "usr/src/$1.tar.xz" -C "${@:2}"
}
