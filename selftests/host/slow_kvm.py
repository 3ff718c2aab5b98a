# SPDX-License-Identifier: GPL-2.0-or-later
"""The runner under KVM, which an emulated AMD CPU gives to any host."""

import subprocess
import unittest

from helpers.runner import TOP, VM

OUTER = ["--board", "none", "--accel", "tcg", "--memory", "2G",
         "--qemu-arg=-cpu", "--qemu-arg=max", "--timeout", "3000"]

# /tmp is the outer guest's own, so the streams and files cross both guests.
SCRIPT = """
modprobe kvm_amd
echo through | tools/io8-vm --board ssm-io8 --board ims-480 -- sh -ec '
    cat
    grep -o kvm-clock /sys/devices/system/clocksource/*0/available_clocksource
    for pair in 0,1 8,9; do
        exec 3<>/dev/ttyIO8${pair%,*} 4<>/dev/ttyIO8${pair#*,}
        stty raw -echo <&3; stty raw -echo <&4
        echo hello $pair >&3; head -n1 <&4
    done
    io8-line 9 status rx-chars'
"""


class Nested(unittest.TestCase):
    def test_kvm_is_the_default_and_carries_the_lines(self):
        done = subprocess.run([VM, *OUTER, "--", "sh", "-ec", SCRIPT], cwd=TOP,
                              stdin=subprocess.DEVNULL, capture_output=True,
                              text=True)
        self.assertEqual(
            (done.returncode, done.stdout),
            (0, "through\nkvm-clock\nhello 0,1\nhello 8,9\n10\n"), done.stderr)
