#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# "make install" gives a program outside the checkout all that it needs.
. selftests/common/tap.sh

stage=$scratch/stage
prefix=$stage/opt/txmem
export PKG_CONFIG_LIBDIR=$prefix/lib/pkgconfig PKG_CONFIG_SYSROOT_DIR=$stage

staged_make() { make "$1" DESTDIR="$stage" PREFIX=/opt/txmem; }

# client shared|static COMPILER...
client() {
	local flags

	if [[ $1 == static ]]; then
		read -ra flags <<<"-static $(pkg-config --static --cflags --libs txmem)"
	else
		read -ra flags <<<"$(pkg-config --cflags --libs txmem)"
	fi
	"${@:2}" -O2 -Wall -Wextra -Werror -pedantic -o "$scratch/client" \
		selftests/native/installed_client.c "${flags[@]}"
	readelf -d "$scratch/client" >"$scratch/dynamic"
	[[ $1 == static ]] || grep -F '[libtxmem.so.1]' "$scratch/dynamic"
	LD_LIBRARY_PATH=$prefix/lib "$scratch/client"
}

installs_without_module() {
	staged_make install
	[[ -x $prefix/bin/txmem && ! $(find "$stage" -name '*.ko') ]]
	bash -c '. "$0" && complete -p txmem' "$prefix/share/bash-completion/completions/txmem"
}

c11_shared() { client shared cc -std=c11; }
c11_static() { client static cc -std=c11; }
cxx17_shared() { client shared c++ -std=c++17 -x c++; }
cxx17_static() { client static c++ -std=c++17 -x c++; }

# cmake_configure DIRECTORY FIND-PACKAGE-ARGUMENTS [CMAKE-ARG...]
cmake_configure() {
	mkdir -p "$1"
	cp selftests/native/installed_client.c "$1"
	cat >"$1/CMakeLists.txt" <<-END
		cmake_minimum_required(VERSION 3.19)
		project(client \${LANGUAGE})
		find_package(txmem $2 REQUIRED)
		if(CMAKE_C_COMPILER)
		  add_executable(client installed_client.c)
		  target_link_libraries(client txmem::txmem)
		endif()
	END
	cmake -S "$1" -B "$1/build" -DCMAKE_PREFIX_PATH="$prefix" "${@:3}"
}

# The files are not where PREFIX said, so this also shows that they can move.
cmake_builds_a_client() {
	cmake_configure "$scratch/cmake" "" -DLANGUAGE=C
	cmake --build "$scratch/cmake/build"
	ldd "$scratch/cmake/build/client" | grep -F "$prefix/lib/libtxmem.so.1"
	"$scratch/cmake/build/client"
}

# An older standard is asked for, which the C++ target must raise.
cmake_builds_the_cxx_example() {
	mkdir "$scratch/cxx"
	cp examples/shop.cc "$scratch/cxx"
	cat >"$scratch/cxx/CMakeLists.txt" <<-END
		cmake_minimum_required(VERSION 3.19)
		project(shop CXX)
		set(CMAKE_CXX_STANDARD 11)
		find_package(txmem REQUIRED)
		add_executable(shop shop.cc)
		target_link_libraries(shop txmem::cxx)
	END
	cmake -S "$scratch/cxx" -B "$scratch/cxx/build" -DCMAKE_PREFIX_PATH="$prefix"
	cmake --build "$scratch/cxx/build"
	ldd "$scratch/cxx/build/shop" | grep -F "$prefix/lib/libtxmem.so.1"
}

cmake_finds() { cmake_configure "$(mktemp -dp "$scratch")" "$@" -DLANGUAGE=NONE; }

cmake_checks_the_version() {
	local version

	version=$(pkg-config --modversion txmem)
	cmake_finds 0.0.1
	cmake_finds "$version EXACT"
	cmake_finds "0.0.1...$version"
	exits 1 cmake_finds "0.0.1 EXACT"
	exits 1 cmake_finds "$version.1"
	exits 1 cmake_finds "0.0.1...<$version"
	exits 1 cmake_finds "0.0.1...0.0.2"
	exits 1 cmake_finds "" -DCMAKE_SIZEOF_VOID_P=4
}

# With TXM_INLINE empty, the inline calls are declared like the others.
exports_match_headers() {
	printf '#include "%s"\n' "$prefix"/include/txmem*.h |
		gcc -DTXM_INLINE= -fsyntax-only -aux-info "$scratch/declared" -x c -
	diff <(sed -n 's/.* extern [^(]*\b\(txm_\w*\) (.*/\1/p' "$scratch/declared" | sort -u) \
		<(nm -D --defined-only "$prefix/lib/libtxmem.so" |
			awk '$2 != "A" { sub(/@.*/, ""); print $3 }' | sort -u)
}

uninstall_leaves_nothing() {
	staged_make uninstall
	[[ ! $(find "$stage" ! -type d) ]]
}

run_cases installs_without_module c11_shared c11_static cxx17_shared \
	cxx17_static cmake_builds_a_client cmake_builds_the_cxx_example \
	cmake_checks_the_version exports_match_headers uninstall_leaves_nothing
