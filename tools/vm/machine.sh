# SPDX-License-Identifier: MIT
# shellcheck shell=bash disable=SC2154
# The virtual machine and its snapshot. The caller sets $kernel to a directory
# from tools/vm/kernel, and $usr to the guest's /usr if that is not the host's.

case ${ACCEL:-tcg} in
tcg) accel=tcg,thread=multi ;;
kvm) accel=kvm ;;
*) die "ACCEL=$ACCEL is not supported; use tcg or kvm" ;;
esac

boot_args=(
	loglevel=5 printk.devkmsg=on
	panic=-1 panic_on_warn=1 oops=panic softlockup_panic=1
	sysctl.kernel.hung_task_panic=1 sysctl.kernel.panic_on_rcu_stall=1
	cryptomgr.notests
)

if [[ ${KERNEL:-} == *-arm64 ]]; then
	[[ $accel != kvm ]] || die "an arm64 guest can only be emulated; unset ACCEL"
	emulator=qemu-system-aarch64
	# It has arm64's atomic instructions, and little that is slow to emulate.
	board=(-machine virt -cpu neoverse-n1)
	boot_args+=(console=ttyAMA0)
else
	emulator=qemu-system-x86_64
	board=(-cpu max -device vmgenid)
	boot_args+=(console=ttyS0 tsc=reliable no_timer_check)
fi

# machine SECONDS on|off [QEMU-ARG...]: becomes QEMU, with its files in the
# current directory. Memory is the file "ram", written through (on) or copied on
# write (off). Output goes to regular files, because QEMU drops whatever a full
# pipe has not taken when the guest stops.
machine() {
	local seconds=$1 write_ram=$2 args=() n=0 port

	shift 2
	for port in pipe:input file:stdout file:stderr file:verdict; do
		args+=(-chardev "${port%:*},id=${port#*:},path=${port#*:}"
			-device "virtserialport,chardev=${port#*:},nr=$((++n))")
	done
	share root / readonly=on
	share top "$top" readonly=off
	share build "$build" readonly=off
	exec timeout --foreground -k 5 "$seconds" "$emulator" \
		-accel "$accel" "${board[@]}" -smp 2 -nodefaults -nic none \
		-object "memory-backend-file,id=ram,size=3G,mem-path=ram,share=$write_ram" \
		-machine memory-backend=ram -m 3G -initrd initrd \
		-display none -no-reboot -serial file:console \
		-global migration.store-global-state=off \
		-device virtio-serial-pci,max_ports=5,ioeventfd=off "${args[@]}" \
		-kernel "$kernel"/vmlinu[xz] -append "${boot_args[*]}" "$@"
}

share() {
	args+=(-fsdev "local,id=$1,path=${2//,/,,},$3,security_model=none,multidevs=remap"
		-device "virtio-9p-pci,fsdev=$1,mount_tag=$1")
}

# Boots as far as no run differs from another, and saves the machine. It is
# saved without its run state, so it is running when it is restored.
make_snapshot() {
	say "booting Linux ${kernel##*/} once, for later runs to resume"
	mkdir -p out root/{bin,dev,proc,sys}
	cp "$usr/bin/busybox" root/bin
	cp -r "$top/tools/vm/init" "$kernel/modules" root
	(cd root && find . | busybox cpio -o -H newc -R 0:0) >initrd 2>/dev/null
	mkfifo input monitor.in
	touch monitor.out verdict
	machine 300 on -monitor pipe:monitor &
	until grep -q ready verdict; do
		kill -0 $! 2>/dev/null || { cat console; die "the guest did not boot"; }
		sleep 0.1
	done
	printf '%s\n' stop 'migrate_set_capability x-ignore-shared on' \
		'migrate "exec:cat >out/state"' 'info migrate' quit >monitor.in
	wait $!
	grep -q 'status: completed' monitor.out || die "cannot save the guest"
	mv initrd ram out
}

# resume SNAPSHOT SECONDS: becomes QEMU, running on from the snapshot.
resume() {
	ln -s "$1"/{initrd,ram,state} .
	mkfifo monitor.in
	touch monitor.out
	exec 8<>monitor.in
	printf '%s\n' 'migrate_set_capability x-ignore-shared on' \
		'migrate_incoming "exec:cat state"' >&8
	machine "$2" off -incoming defer -monitor pipe:monitor
}

# Prints the snapshot's directory, which is named after all that it depends on.
snapshot() {
	local key

	key=$({
		cat "$top"/tools/vm/{init,machine.sh}
		stat -Lc '%s %Y' "$(command -v "$emulator")" "$usr/bin/busybox" \
			"$kernel"/vmlinu[xz]
		grep -m1 '^model name' /proc/cpuinfo || true
		echo "$accel"
	} | sha256sum)
	cached "$kernel/snapshots/${key::16}" make_snapshot
	echo "$kernel/snapshots/${key::16}"
}
