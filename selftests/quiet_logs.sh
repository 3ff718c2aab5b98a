#!/bin/sh
# SPDX-License-Identifier: GPL-2.0-or-later
# Run last in a guest. The driver falls back to polling when a line misbehaves,
# and the model forgives most mistakes, so other tests can pass in spite of both.
#
# Usage: quiet_logs.sh FILE, where QEMU was given -d guest_errors -D FILE

status=0

# NUMBER NAME COMPLAINTS
result() {
	if [ -n "$3" ]; then
		printf '%s\n' "$3" | head -n 20 | sed 's/^/# /'
		printf 'not '
		status=1
	fi
	echo "ok $1 $2"
}

echo "TAP version 13"
echo "1..2"
result 1 driver_logged_no_error \
	"$(dmesg --level=err,warn 2>&1 | grep -E 'io8|nobody cared|dmesg' | grep -v taint)"
result 2 model_logged_no_guest_error "$(cat "$1" 2>&1)"
exit $status
