#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# The command among links, pipes, non-blocking streams and signals.
# shellcheck source=selftests/common/tap.sh
. selftests/common/tap.sh

# A process is slow to start from the host's files.
export TXMEM_DIR=/run/txmem/streams-test PATH=$scratch:$PATH
cp "${TXMEM_BUILD:-build}/bin/txmem" "$scratch"
cp "${TXMEM_BUILD:-build}/selftests/loading/stall.so" "$scratch"
mkdir $TXMEM_DIR
trap 'rm -rf "$scratch" $TXMEM_DIR' EXIT
cd "$scratch" || exit

printf '%0300000d' 7 >value
txmem create small
txmem put small k <value
txmem dump small - >whole

a_dump_follows_links() {
	mkdir a b
	echo old >b/target
	ln -s ../b/middle a/latest
	ln -s target b/middle
	ln -s ../b/new a/dangling
	ln -s loop a/loop
	txmem dump small a/latest
	txmem dump small a/dangling
	[[ -L a/latest && -L b/middle && -L a/dangling ]]
	cmp whole b/target
	cmp whole b/new
	[[ $(exits 3 txmem dump small a/loop 2>&1) == *"symbolic links"* ]]
	exits 2 txmem dump small b
}

a_dump_does_not_follow_a_strangers_link() {
	mkdir -m 1777 public
	ln -s ../mine public/backup
	chown -h 65534 public/backup
	exits 3 txmem dump small public/backup
	[[ ! -e mine ]]
}

a_dump_goes_straight_to_pipes_and_descriptors() {
	ln -s /proc/self/fd/1 stdout
	{ printf head && txmem dump small stdout; } >joined
	tail -c +5 joined | cmp - whole
	mkfifo pipe
	txmem dump small pipe &
	timeout 30 cmp pipe whole
	[[ -p pipe && -L stdout ]]
	[[ $(exits 3 txmem dump small /dev/full 2>&1) == *space* ]]
}

# dd leaves the flag on the pipe, which the command then shares.
streams_that_do_not_block_are_waited_for() {
	{ dd oflag=nonblock count=0 && txmem dump small -; } | { sleep 0.5 && cmp - whole; }
	{ dd oflag=nonblock count=0 && txmem get --raw small k; } | { sleep 0.5 && cmp - value; }
	{ sleep 0.7 && cat whole; } | { dd iflag=nonblock count=0 && txmem restore - copy; }
	{ sleep 0.7 && echo put late 1; } | { dd iflag=nonblock count=0 && txmem apply copy; }
	[[ $(txmem get copy late) == 1 ]]
}

stalling=(env "LD_PRELOAD=$scratch/stall.so" txmem dump small)

# signal_dump SIGNAL: once the stalling dump that was last started has stopped.
signal_dump() {
	local state=R

	set +x
	while [[ $state != T ]]; do
		read -r _ _ state _ <"/proc/$!/stat"
	done
	set -x
	kill "-$1" $!
	kill -CONT $! || true
	wait $!
}

a_killed_dump_leaves_nothing() {
	local dir=/dev/shm/streams-test # which has O_TMPFILE

	mkdir $dir
	echo old >$dir/file
	"${stalling[@]}" $dir/file &
	exits 137 signal_dump KILL
	[[ $(ls -A $dir) == file && $(<$dir/file) == old ]]
	txmem dump small $dir/file
	cmp whole $dir/file
	rm $dir/file
	rmdir $dir
}

an_ignored_signal_stays_ignored() {
	mkdir ignored
	nohup "${stalling[@]}" ignored/file &
	signal_dump HUP
	[[ $(ls -A ignored) == file ]]
}

# Without /proc, as without O_TMPFILE, the new file needs a name from the start.
a_named_temporary_file_is_removed() {
	local hidden=(unshare -m sh -c 'mount -t tmpfs none /proc && exec "$@"' -)

	mkdir named
	"${hidden[@]}" "${stalling[@]}" named/file &
	exits 143 signal_dump TERM
	[[ ! $(ls -A named) ]]
	# The pipe stays open until the command's child has cleaned up.
	{
		"${hidden[@]}" "${stalling[@]}" named/file &
		exits 137 signal_dump KILL
	} | cat
	[[ ! $(ls -A named) ]]
	"${hidden[@]}" nohup "${stalling[@]}" named/file &
	signal_dump HUP
	[[ $(ls -A named) == file ]]
}

run_cases a_dump_follows_links a_dump_does_not_follow_a_strangers_link \
	a_dump_goes_straight_to_pipes_and_descriptors \
	streams_that_do_not_block_are_waited_for a_killed_dump_leaves_nothing \
	an_ignored_signal_stays_ignored a_named_temporary_file_is_removed
