#!/bin/sh
# SPDX-License-Identifier: GPL-2.0-or-later
# Run test programs at the same time, and print their reports one after another.
#
# Usage: side_by_side.sh COMMAND...

logs=$(mktemp -d) || exit
trap 'rm -r "$logs"' EXIT

jobs=
number=0
for command; do
	number=$((number + 1))
	sh -c "$command" >"$logs/$number" 2>&1 &
	jobs="$jobs $!"
done

status=0
number=0
for job in $jobs; do
	number=$((number + 1))
	wait "$job" || status=1
	cat "$logs/$number"
done
exit $status
