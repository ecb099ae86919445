# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Reads the binary interface out of the headers and the library, as lines of
# "NAME = VALUE", or of "NAME >= VALUE" for a number that a release may raise.
# Nothing is linked or run.

# compile BITS ARG...: the kernel's asm/ headers serve both widths.
compile() {
	"${CC:-cc}" "-m$1" -S -o - \
		-idirafter "/usr/include/$("${CC:-cc}" -print-multiarch)" "${@:2}"
}

# Prints a statement for each constant, size and offset in a header, and fails
# on a line within a structure that it does not understand. Spare members are
# left out, and the structures that ioctls take may grow.
questions() {
	"${CC:-cc}" -E -P -dD "$1" | awk '
	function ask(name, value) { print "FACT(\"" name "\", " value ");" }
	$1 == "#define" && $2 ~ /^TXM(EM)?_[A-Z0-9_]+$/ {
		if ($3 ~ /^_IO/) {
			ask($2 " without its size =", $2 " & ~IOCSIZE_MASK")
			ask($2 " size >=", "_IOC_SIZE(" $2 ")")
			grows[substr($NF, 1, length($NF) - 1)]
		} else if ($3 ~ /^\(*[0-9A-Z]/) {
			ask($2 ($2 == "TXMEM_ABI" ? " >=" : " ="), $2)
		}
	}
	/^struct txm[a-z0-9_]+ \{/ { types[++count] = type = $2; next }
	/^\}/ { type = "" }
	!type || !NF { next }
	{ sub(/__attribute__[^ ]*/, "") }
	!sub(/(\[.*\])?;$/, "") || /[(:]/ {
		print "not a member: " $0 >"/dev/stderr"
		exit 1
	}
	{
		for (i = 1; i <= NF; i++) {
			member = $i
			if (i < NF && !sub(/,$/, "", member))
				continue
			sub(/^\*/, "", member)
			if (member == "pad" || member == "reserved")
				continue
			ask(type "." member " offset =",
			    "__builtin_offsetof(struct " type ", " member ")")
			ask(type "." member " size =",
			    "sizeof(((struct " type " *)0)->" member ")")
		}
	}
	END {
		grows["txmem_header"]
		for (i = 1; i <= count; i++)
			ask("struct " types[i] (types[i] in grows ? " >=" : " ="),
			    "sizeof(struct " types[i] ")")
	}'
}

# layout BITS HEADER: the compiler writes the answers into its assembly.
layout() {
	local high low name

	{
		echo '#include <errno.h>'
		printf '%s' '#define FACT(name, value) asm("#fact %c0 %c1 " name :: ' \
			'"i"((int)((long long)(value) >> 32)), "i"((int)(value)))'
		printf '\nvoid facts(void) {\n%s\n}\n' "$(questions "$2" || echo failed)"
	} | compile "$1" -include "$2" -x c - | sed -n 's/^[ \t]*#fact //p' |
		while read -r high low name; do
			printf '%s %u\n' "$name" $((high << 32 | low & 0xffffffff))
		done
}

# symbols LIBRARY HEADER: each exported symbol, with its version and its type.
symbols() {
	nm -D --defined-only "$1" | awk '
	NR == FNR {
		if (sub(/.* extern /, "") && match($0, /txm_[a-z0-9_]+ \(/))
			types[substr($0, RSTART, RLENGTH - 2)] = \
				substr($0, 1, RSTART - 1) substr($0, RSTART + RLENGTH - 1)
		next
	}
	$2 != "A" {
		split($3, part, /@+/)
		sub(/;.*/, "", types[part[1]])
		print part[1] "@" part[2] " = " types[part[1]]
	}' <(gcc -DTXM_INLINE= -fsyntax-only -aux-info /dev/stdout -x c "$2") - |
		LC_ALL=C sort
}

# facts NAME: what selftests/abi/NAME.txt should hold today.
facts() {
	case $1 in
	uapi) layout 64 uapi/linux/txmem.h ;;
	library32 | library64) layout "${1#library}" lib/include/txmem.h ;;
	symbols) symbols "${TXMEM_BUILD:-build}/lib/libtxmem.so" lib/include/txmem.h ;;
	esac
}

# keeps RECORD: fails, saying why, if the facts on standard input break it.
keeps() {
	awk -F ' >?= ' '
	FILENAME == "-" { now[$1] = $2; next }
	!($1 in now) { print FILENAME ": " $1 " is gone"; broken = 1; next }
	/ >= / ? now[$1] + 0 < $2 + 0 : now[$1] "" != $2 "" {
		print FILENAME ": " $1 " was " $2 ", and is " now[$1]
		broken = 1
	}
	END { exit broken }' - "$1"
}
