#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# txmem apply stores text as it was meant, or names what is wrong with it.
# shellcheck source=selftests/common/tap.sh
. selftests/common/tap.sh

region=/run/txmem/apply-test
trap 'rm -rf "$scratch" $region' EXIT
txmem create $region

a_legacy_code_page_is_refused() {
	[[ $(exits 2 txmem apply $region 2>&1 <<<$'put a 1\nput Zo\xeb 1') == *"line 2: "*UTF-8* ]]
	txmem apply $region <<<$'put Zo\xc3\xab \\xeb'
	[[ $(txmem scan $region) == $'Zo\xc3\xab\t\\xeb' ]]
}

an_invisible_character_is_named() {
	[[ $(exits 2 txmem apply $region 2>&1 <<<$'put\xc2\xa0a 1') == *"no-break space"* ]]
}

nbsp=$'\xc2\xa0' open=$'\xe2\x80\x9c' close=$'\xe2\x80\x9d' unseen=$'\xe2\x80\x8b'

refused() {
	[[ $(exits 2 txmem apply $region 2>&1 <<<$'put lost 1\n'"$1") == *"line 2: the $2"* ]]
}

text_that_is_not_what_it_looks_is_refused() {
	refused "put ${open}my key$close 5" 'key has a curly'
	refused "put k ${open}5$close" 'value has a curly'
	refused "absent a$nbsp" 'key has a no-break space'
	refused "put a${nbsp}b c" 'key has a no-break space'
	refused "expect a 1$nbsp " 'value has a no-break space'
	refused "del a$unseen" 'key has an invisible'
	refused $'del a\e[m' 'key has a control'
	exits 1 txmem get $region lost
}

such_text_can_be_meant() {
	local lines="put \"z$nbsp\" \"${open}1$close\"
put \"z${nbsp}z\" ${open}No,$close she${nbsp}said"

	txmem apply $region <<<"$lines"
	[[ $(txmem get $region "z$nbsp") == "${open}1$close" ]]
	[[ $(txmem watch --prefix z --count 2 $region) == "$lines" ]]
}

run_cases a_legacy_code_page_is_refused an_invisible_character_is_named \
	text_that_is_not_what_it_looks_is_refused such_text_can_be_meant
