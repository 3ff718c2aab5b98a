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

# The firmware stores a float in its ROM, which KVM cannot emulate.
FIRMWARE = (bytes(0xfff0) + bytes.fromhex("dbe3 d9ee 2ed91e0000 f4")
            ).ljust(0x10000, b"\0")
STOPPED = """
modprobe kvm_amd
cat >/tmp/rom
tools/io8-vm --board none --timeout 300 --qemu-arg=-bios --qemu-arg=/tmp/rom \\
    -- true
"""


def in_a_guest(script, stdin=""):
    return subprocess.run([VM, *OUTER, "--", "sh", "-ec", script], cwd=TOP,
                          input=stdin, capture_output=True, encoding="latin-1")


class Nested(unittest.TestCase):
    def test_a_guest_that_kvm_gives_up_on_ends_the_run(self):
        done = in_a_guest(STOPPED, FIRMWARE.decode("latin-1"))
        self.assertEqual(done.returncode, 125, done.stderr)
        self.assertIn("KVM internal error", done.stderr)
        self.assertIn("KVM cannot run the guest; try --accel tcg", done.stderr)

    def test_a_kvm_without_the_cpus_help_is_not_used(self):
        done = in_a_guest("""
            modprobe kvm_amd
            accel() { tools/io8-vm --dry-run | grep -om1 -e '-accel [a-z]*' |
                      head -n1; }
            accel
            sed 's/ svm / /' /proc/cpuinfo >/tmp/cpuinfo
            mount --bind /tmp/cpuinfo /proc/cpuinfo
            accel
            tools/io8-vm --accel kvm -- true""")
        self.assertEqual((done.returncode, done.stdout),
                         (125, "-accel kvm\n-accel tcg\n"), done.stderr)
        self.assertIn("neither VT-x nor AMD-V", done.stderr)

    def test_kvm_is_the_default_and_carries_the_lines(self):
        done = in_a_guest(SCRIPT)
        self.assertEqual(
            (done.returncode, done.stdout),
            (0, "through\nkvm-clock\nhello 0,1\nhello 8,9\n10\n"), done.stderr)
