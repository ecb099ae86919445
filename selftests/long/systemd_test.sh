#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Uses txmem-keep@.service as docs/operations.md says to. systemd runs in a
# guest, as process 1 of a namespace, and knows only the units that are here.
if [[ ! -e /run/bin/busybox ]]; then
	scripts/deps systemd && exec tools/vm/run "$0"
	exit
fi
. selftests/common/tap.sh

units=/etc/systemd/system

set_up() {
	local dir

	for dir in /etc /usr/bin; do
		mkdir -p "/run/upper$dir" "/run/work$dir"
		mount -t overlay -o "lowerdir=$dir,upperdir=/run/upper$dir" \
			-o "workdir=/run/work$dir" overlay "$dir"
	done
	mount -t tmpfs -o mode=755 units $units
	mount -t tmpfs -o mode=755 state /var/lib
	cp "$TXMEM_BUILD/bin/txmem" /usr/bin
	cp debian/txmem-keep@.service $units
	cp /lib/systemd/system/{{exit,final,shutdown,umount}.target,systemd-exit.service} $units
	echo '[Unit]' | tee $units/{sysinit,basic,multi-user}.target
	# The guest's own init mounts and unmounts txmemfs.
	ln -s /dev/null $units/run-txmem.mount
}

inside() { nsenter --target "$(<"$scratch/pid")" --pid --mount "$@"; }
systemctl() { inside systemctl "$@"; }
property() { systemctl show --value --property "$1" "$unit"; }
has() { [[ $(property "$1") == "$2" ]]; }

await() {
	for _ in {1..300}; do
		"$@" && return
		sleep 0.1
	done
	return 1
}

boot() {
	rm -rf /run/systemd
	env -i container=test SYSTEMD_UNIT_PATH=$units SYSTEMD_GENERATOR_PATH=/nowhere \
		unshare --pid --fork --mount-proc /lib/systemd/systemd \
		--unit=multi-user.target >>"$scratch/console" 2>&1 &
	await test -S /run/systemd/private
	tr -d ' ' <"/proc/$!/task/$!/children" >"$scratch/pid"
	systemctl is-system-running --wait
}

shut_down() {
	systemctl exit
	await test ! -e "/proc/$(<"$scratch/pid")/root"
}

# prepare KIND NAME: only its first and its last checkpoint will be written.
prepare() {
	name=$2 unit=txmem-keep@$2.service
	case $1 in
	kernel) option='' file=/run/txmem/$name ;;
	direct) option=--direct file=/dev/shm/$name ;;
	esac
	echo "OPTIONS=\"$option --every 3600\"" >"/etc/default/txmem-keep-$name"
}

create() {
	txmem create ${option:+"$option"} "$name"
	txmem put "$name" apples 30
}

# The name has a hyphen, which systemd would unescape to a slash.
a_stop_saves_and_a_start_restores() {
	prepare "$1" "my-$1"
	create
	systemctl start "$unit"
	[[ -s /var/lib/txmem/$name/checkpoint ]]
	txmem put "$name" apples 31
	systemctl stop "$unit"
	has Result success
	rm "$file"
	systemctl start "$unit"
	[[ $(txmem get "$file" apples) == 31 ]]
}

a_killed_keeper_is_started_again() {
	prepare "$1" "killed.$1"
	create
	systemctl start "$unit"
	txmem put "$name" apples 31
	inside sh -c "kill -KILL $(property MainPID)"
	await has NRestarts 1
	await has SubState running
	txmem restore --direct "/var/lib/txmem/$name/checkpoint" "/dev/shm/$name.copy"
	[[ $(txmem get "/dev/shm/$name.copy" apples) == 31 ]]
}

# The service reads as it starts, and writes as it stops.
a_service_finds_its_data_after_a_reboot() {
	prepare "$1" "shop_$1"
	create
	cat >"$units/$name.service" <<-END
		[Unit]
		Wants=$unit
		After=$unit
		[Service]
		Type=oneshot
		RemainAfterExit=yes
		ExecStart=/usr/bin/txmem get $name apples
		ExecStop=/bin/sh -c 'sleep 1; txmem put $name apples 31'
		StandardOutput=append:/run/$name.seen
		[Install]
		WantedBy=multi-user.target
	END
	systemctl enable --now "$unit" "$name"
	shut_down
	rm "$file"
	boot
	[[ $(<"/run/$name.seen") == $'30\n31' && -f $file ]]
	systemctl disable --now "$unit" "$name"
}

another_user_keeps_a_region_in_its_own_directory() {
	prepare "$1" "own_$1"
	export TXMEM_DIR=$file.d
	echo "d $TXMEM_DIR 2770 root nogroup" >"/etc/tmpfiles.d/$name.conf"
	systemd-tmpfiles --create "$name.conf"
	mkdir "$units/$unit.d"
	echo "TXMEM_DIR=$TXMEM_DIR" >>"/etc/default/txmem-keep-$name"
	printf '[Service]\nUser=nobody\nGroup=nogroup\n' >"$units/$unit.d/override.conf"
	create
	chmod 660 "$TXMEM_DIR/$name"
	systemctl daemon-reload
	systemctl start "$unit"
	systemctl stop "$unit"
	rm -r "$TXMEM_DIR"
	systemd-tmpfiles --create "$name.conf"
	systemctl start "$unit"
	[[ $(txmem get "$name" apples) == 30 ]]
	[[ $(stat -c '%a %U' "$TXMEM_DIR/$name") == '660 nobody' ]]
}

it_is_not_ready_until_there_is_a_region() {
	prepare kernel late
	exits 1 systemctl start "$unit"
	[[ ! -e $file ]]
	create
	await has SubState running
}

it_gives_up_on_the_file_of_another_region() {
	prepare kernel anew
	create
	systemctl start "$unit"
	systemctl stop "$unit"
	rm "$file"
	txmem create "$name"
	exits 1 systemctl start "$unit"
	has SubState failed
	txmem restore --replace "/var/lib/txmem/$name/checkpoint" "$name"
	systemctl start "$unit"
	[[ $(txmem get "$name" apples) == 30 ]]
}

run_cases set_up boot \
	"a_service_finds_its_data_after_a_reboot "{kernel,direct} \
	"a_stop_saves_and_a_start_restores "{kernel,direct} \
	"a_killed_keeper_is_started_again "{kernel,direct} \
	"another_user_keeps_a_region_in_its_own_directory "{kernel,direct} \
	it_is_not_ready_until_there_is_a_region \
	it_gives_up_on_the_file_of_another_region shut_down
