#!/bin/sh
# SPDX-License-Identifier: GPL-2.0-or-later
# In a guest: start the host's udev with our rules, and its systemd with only
# serial-getty@ttyIO80. Then run a command. The user "tester" has no password.
#
# Usage: under_systemd.sh COMMAND...
set -eu
if ! [ -e /dev/virtio-ports/io8.control ]; then
	echo "$0 is for a guest of io8-vm" >&2
	exit 1
fi

# Undo what the guest's init has done in udev's place.
rm -r /dev/serial
chown root:root /dev/ttyIO8*
chmod 600 /dev/ttyIO8*

# Of the system's rules, only the one that tells systemd of a tty. The group
# must then come from ours.
mkdir -p /run/udev/rules.d /run/units
cp tools/70-io8.rules /lib/udev/rules.d/99-systemd.rules /run/udev/rules.d
for folder in /etc/udev/rules.d /lib/udev/rules.d /var/log; do
	[ ! -d $folder ] || mount -t tmpfs tmpfs $folder
done
/lib/systemd/systemd-udevd --daemon --children-max=2
udevadm trigger --action=add --subsystem-match=tty --sysname-match='tty[IS]*'
udevadm settle --timeout=600

{ cat /etc/passwd; echo 'tester::4321:4321::/tmp:/bin/sh'; } >/run/passwd
mount --bind /run/passwd /etc/passwd

cp /lib/systemd/system/serial-getty@.service /run/units
printf '[Unit]\nDefaultDependencies=no\n' >/run/units/sysinit.target
SYSTEMD_UNIT_PATH=/run/units SYSTEMD_GENERATOR_PATH=/run/none container=io8 \
	unshare --pid --fork --mount-proc /lib/systemd/systemd --show-status=no \
	--log-target=kmsg --unit=serial-getty@ttyIO80.service </dev/null &
"$@"
