#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# txmem keep and restore --replace: on direct regions or, with KIND=kernel, in a guest.
# shellcheck source=selftests/common/tap.sh
. selftests/common/tap.sh

kind=--${KIND:-direct}
[[ $kind == --kernel ]] && home=/run/txmem || home=/dev/shm
TXMEM_DIR=$(mktemp -d "$home/txmem-test.XXXXXX")
PATH=$(realpath "${TXMEM_BUILD:-build}")/bin:$PATH
export TXMEM_DIR PATH
trap 'rm -rf "$scratch" "$TXMEM_DIR"' EXIT
cd "$scratch" || exit

await() {
	local deadline=$((SECONDS + 30))

	until "$@"; do
		((SECONDS < deadline))
		sleep 0.02
	done
}

# start NAME [OPTION...]: keeps it in a file of that name, once that says it is ready.
start() {
	local listener

	rm -f socket
	perl -MIO::Socket::UNIX -e 'alarm 30;
		IO::Socket::UNIX->new(Type => SOCK_DGRAM, Local => "socket")->recv($_, 99);
		exit($_ ne "READY=1")' &
	listener=$!
	await test -S socket
	NOTIFY_SOCKET=$PWD/socket txmem keep "$kind" "${@:2}" "$1" "$1" &
	keeper=$!
	trap 'kill -KILL $(jobs -p) 2>/dev/null || true' EXIT
	wait $listener
}

# holds FILE KEY VALUE
holds() {
	txmem restore "$kind" --replace "$1" "$1.copy" &&
		[[ $(txmem get "$1.copy" "$2") == "$3" ]]
}

a_region_outlasts_its_memory() {
	txmem create "$kind" --mode 640 shop
	start shop --every 100s
	txmem put shop key last
	kill $keeper
	wait $keeper
	txmem rm shop
	start shop --every 0.02
	[[ $(txmem get shop key) == last ]]
	[[ $(stat -c %a "$TXMEM_DIR/shop") == 640 ]]
	txmem put shop key newer
	await holds shop key newer
}

an_idle_region_causes_no_writes_but_stays_fresh() {
	local before

	txmem create "$kind" idle
	txmem put idle key value
	[[ $(txmem stat --prometheus idle) != *'_age_seconds{'* ]]
	start idle --every 0.02s
	before=$(stat -c '%i %s %y' idle)
	kill -KILL $keeper
	exits 137 wait $keeper
	sleep 1
	txmem stat --json idle | jq -e '.checkpoint_age_s >= 1'
	start idle --every 0.02s
	await eval 'txmem stat --prometheus idle |
		grep "^txmem_checkpoint_age_seconds{region=\"idle\"} 0\."'
	sleep 0.2
	[[ $(stat -c '%i %s %y' idle) == "$before" ]]
}

a_direct_region_without_the_option_gets_a_warning() {
	local warnings=0

	txmem create "$kind" plain
	start plain 2>told
	kill $keeper
	wait $keeper
	exits 1 grep txmem told
	[[ $kind == --kernel ]] || warnings=1
	kind=--every=1 start plain 2>told
	[[ $(grep -c 'give --direct' told) == "$warnings" ]]
}

mistakes_overwrite_nothing() {
	[[ $(exits 3 txmem keep "$kind" mine mine 2>&1) == *"txmem create"* ]]
	txmem create "$kind" mine
	txmem put mine key value
	echo notes >notes
	exits 2 txmem keep mine notes
	[[ $(<notes) == notes ]]
	exits 2 txmem keep --every 1m mine mine
	start mine --every 0.02
	[[ $(exits 3 txmem keep mine mine 2>&1) == *another* ]]
	txmem rm mine
	exits 3 wait $keeper
	txmem create "$kind" mine
	[[ $(exits 2 txmem keep mine mine 2>&1) == *"another region"* ]]
	exits 2 txmem restore --replace --mode 666 mine mine
	txmem restore --replace mine mine
	start mine
	holds mine key value
}

# Two keys always change together, and the values are large enough to force new files.
kills_and_readers_find_the_file_whole() {
	local round pad

	pad=$(printf %060000d 0)
	txmem create "$kind" busy
	for ((round = 0; ; round++)); do
		printf 'put a %s\nput b %s\n' "$round$pad" "$round$pad" | txmem apply busy
	done >/dev/null 2>&1 &
	await txmem get busy a >/dev/null
	for ((round = 0; round < 8; round++)); do
		start busy --every 0.001
		txmem restore "$kind" --replace busy busy.copy
		[[ $(txmem get busy.copy a) == "$(txmem get busy.copy b)" ]]
		kill -KILL $keeper
		exits 137 wait $keeper
		txmem restore "$kind" --replace busy busy.copy
		txmem verify busy.copy
		[[ $(txmem get busy.copy a) == "$(txmem get busy.copy b)" ]]
	done
}

run_cases a_region_outlasts_its_memory \
	an_idle_region_causes_no_writes_but_stays_fresh \
	a_direct_region_without_the_option_gets_a_warning \
	mistakes_overwrite_nothing kills_and_readers_find_the_file_whole
