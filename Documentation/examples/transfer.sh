#!/bin/sh
# SPDX-License-Identifier: GPL-2.0-or-later
# Does a ZMODEM transfer survive noise and a pulled cable?
set -eu
cd /tmp
mkdir received
head -c 10000 /dev/urandom >file

# Ports 20 and 21 are cabled together. With clocal, losing carrier is no hang-up.
exec 3<>/dev/ttyIO820 4<>/dev/ttyIO821
stty 115200 raw -echo clocal <&3
stty 115200 raw -echo clocal <&4

# Flip one bit in 100,000: the same ones on every run.
io8-line 21 noise 1e-5 5

(cd received && exec rz) <&4 >&4 &
receiver=$!

# Let so many bytes through. stty waits until the port has sent them.
pass() {
	dd bs=1 count="$1" status=none
	stty clocal <&3
}

sz file <&3 | {
	pass 2000
	io8-line 21 pull
	pass 1000
	io8-line 21 plug
	cat
} >&3

wait $receiver
cmp file received/file
echo "the file arrived intact"
