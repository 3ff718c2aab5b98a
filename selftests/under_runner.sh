#!/bin/sh
# SPDX-License-Identifier: GPL-2.0-or-later
# Check that the programs work under the kernel's kselftest runner, which gives
# them no arguments. The guest's one cable must be from port 1 to port 4.
#
# Usage: under_runner.sh OUTPUT, the folder that the Makefile built into

cd "$1" || exit
# The runner starts dozens of programs, and folders outside /usr are slow to search
PATH=/usr/bin:/bin:/usr/sbin:/sbin
status=0
number=0

# NAME PATTERN PROGRAM...: the runner's line for each program matches the pattern
check() {
	name=$1 pattern=$2
	shift 2
	BASE_DIR=$PWD sh -c '. ./kselftest/runner.sh; logfile=/tmp/runner.log
		for program; do run_one . "$program" 1; done' sh "$@" >/tmp/runner.out
	if [ "$(grep -cE "$pattern" /tmp/runner.out)" != $# ]; then
		sed 's/^/# /' /tmp/runner.out /tmp/runner.log
		printf 'not '
		status=1
	fi
	number=$((number + 1))
	echo "ok $number $name"
}

echo "TAP version 13"
echo "1..2"
check programs_pass '^ok [^#]*$' info
if ! grep -q '^# ok 1 1:4 ' /tmp/runner.log; then
	echo "Bail out! The cable was not found"
	exit 1
fi
rmmod io8
check programs_skip_with_no_board '^ok .*# SKIP' info timer
exit $status
